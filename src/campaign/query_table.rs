//! Reads a table of queries: tab-separated, with a header that names `model`, `query`, and perhaps
//! `expected`, `set` and other tools' times.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Case;
use crate::input::{Constants, InputError, ParseConstantError, decode_text};
use crate::storage;

/// What a table says of a query besides its answer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    /// The name of the table's file, without its extension.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    /// The seconds that other tools took, from the columns named `TOOL_s`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub peers: BTreeMap<String, f64>,
}

/// Each case comes with its line, and is yet to get its hash. A warning names its file and line.
pub fn read(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<(usize, Case)>, InputError> {
    let name = &*path.to_string_lossy();
    let text = decode_text(name, &storage::read(path)?)?;
    let mut records = records(name, &text)?.into_iter();
    let (number, mut titles) = records.next().unwrap_or((1, Vec::new()));
    titles.iter_mut().for_each(|title| title.make_ascii_lowercase());
    let column = |wanted: &str| titles.iter().position(|title| title == wanted);
    let (Some(model), Some(query)) = (column("model"), column("query")) else {
        let message = "expected the tab-separated titles `model` and `query`";
        return Err(InputError::at(name, (number, 1), message.into()));
    };
    let table = path.file_stem().map(|stem| stem.to_string_lossy().into_owned());
    let mut cases = Vec::new();
    if column("expected").is_none() {
        for (column, title) in titles.iter().enumerate() {
            let message =
                format!("the column `{title}` is compared only if it is called `expected`");
            let mut cells = records.as_slice().iter().filter_map(|(_, cells)| cells.get(column));
            if title.starts_with("expect") || strsim::osa_distance(title, "expected") <= 2 {
                return Err(InputError::at(name, (number, 1), message));
            } else if cells.any(|cell| cell.ends_with("satisfied")) {
                warnings.push(format!("{name}:{number}: {message}"));
            }
        }
    }
    for (column, title) in titles.iter().enumerate() {
        let mut cells = records.as_slice().iter().filter_map(|(_, cells)| cells.get(column));
        if !["set", "constants", "model", "query"].contains(&&**title)
            && cells.any(|cell| cell.parse::<Constants>().is_ok_and(|set| !set.is_empty()))
        {
            let message = format!("the column `{title}` sets constants only if it is called `set`");
            warnings.push(format!("{name}:{number}: {message}"));
        }
    }
    for (line, cells) in records {
        let refuse = |message: String| InputError::at(name, (line, 1), message);
        let cell = |column: usize| cells.get(column).filter(|cell| !cell.is_empty());
        let (model, query) = cell(model)
            .zip(cell(query))
            .ok_or_else(|| refuse("the row has no model or no query".into()))?;
        let expected = column("expected").and_then(cell);
        if let Some(text) = expected.filter(|text| !is_expectation(text)) {
            return Err(refuse(format!(
                "`{text}` is no verdict: expected satisfied, not_satisfied, error, unknown or `bound …`"
            )));
        }
        let set = column("set").or(column("constants")).and_then(cell);
        let constants = set.map_or(Ok(Constants::new()), |text| text.parse());
        let constants = constants.map_err(|why: ParseConstantError| refuse(why.to_string()))?;
        let warn = |message| warnings.push(format!("{name}:{line}: {message}"));
        let case = Case {
            model: path.parent().unwrap_or(path).join(model),
            constants,
            sha256: String::new(),
            query: query.clone(),
            expected: expected.filter(|text| *text != "unknown").cloned(),
            listing: Listing { table: table.clone(), peers: peers(&titles, &cells, warn) },
        };
        cases.push((line, case));
    }
    Ok(cases)
}

/// A cell without a digit, such as `out of memory`, says that the peer gave no answer. One such as
/// `1,250` may be meant as a time, but which?
fn peers(
    titles: &[String],
    cells: &[String],
    mut warn: impl FnMut(String),
) -> BTreeMap<String, f64> {
    let timed = titles.iter().zip(cells).filter_map(|(title, cell)| {
        let peer = title.strip_suffix("_s")?;
        let seconds = cell.parse().ok().filter(|seconds| (0.0..1e12).contains(seconds));
        if seconds.is_none() && cell.contains(char::is_numeric) {
            warn(format!("`{cell}` under `{title}` is left out: write seconds as in 1250.5"));
        }
        Some((peer.to_owned(), seconds?))
    });
    timed.collect()
}

fn is_expectation(text: &str) -> bool {
    ["satisfied", "not_satisfied", "error", "unknown", "unsupported"].contains(&text)
        || text.starts_with("bound ")
}

/// The rows that are not blank, each with its line.
fn records(name: &str, text: &str) -> Result<Vec<(usize, Vec<String>)>, InputError> {
    // The reader counts only line feeds, and places a row before the blank lines above it.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(b'\t').has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut rows = Vec::new();
    for record in format.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|error| InputError::unreadable(name, error.to_string()))?;
        let start = record.position().expect("it was read");
        let blank = text[start.byte() as usize..].bytes().take_while(|&byte| byte == b'\n');
        let line = start.line() as usize + blank.count();
        if record.iter().any(|cell| cell.contains('\t') && cell.contains('\n')) {
            return Err(InputError::at(
                name,
                (line, 1),
                "a quote is not closed in this row".into(),
            ));
        }
        if record.iter().any(|cell| !cell.is_empty()) {
            rows.push((line, record.iter().map(str::to_owned).collect()));
        }
    }
    Ok(rows)
}
