//! From files, folders and tables to the list of runs.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use super::query_table::{self, Listing};
use crate::input::{Constants, InputError};
use crate::storage;

const MODEL_EXTENSIONS: [&str; 4] = ["xml", "xta", "ta", "tck"];

type QueriesOf<'a> = dyn Fn(&Path) -> Result<Vec<String>, InputError> + 'a;

pub struct Plan {
    pub cases: Vec<Case>,
    pub warnings: Vec<String>,
}

/// One query on one model.
#[derive(Clone, Debug, Default)]
pub struct Case {
    pub model: PathBuf,
    pub constants: Constants,
    /// See [`Row::sha256`](super::Row::sha256).
    pub sha256: String,
    /// Empty if the model cannot be read or has none. The run then says why.
    pub query: String,
    /// `None` if no answer is on record.
    pub expected: Option<String>,
    pub listing: Listing,
}

/// The part of the runs that one node takes. `index` counts from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let numbers = text.split_once('/').and_then(|(i, n)| i.parse().ok().zip(n.parse().ok()));
        let shard = numbers.filter(|(index, count)| (1..=*count).contains(index));
        shard.map(|(index, count)| Shard { index, count }).ok_or("expected I/N, with I from 1 to N")
    }
}

impl Shard {
    /// The mixes rotate from case to case, so that no shard gets all the runs of a slow one.
    pub fn takes(self, case: usize, mix: usize, mixes: usize) -> bool {
        (case * mixes + (mix + case) % mixes) % self.count + 1 == self.index
    }
}

pub(super) fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// In an order that depends on the arguments and the files alone. `queries_of` gives those of a model
/// that is not in a table. A table's own values take the place of `constants`.
pub fn plan(
    sources: &[PathBuf],
    constants: &Constants,
    queries_of: &QueriesOf,
) -> Result<Plan, InputError> {
    let mut planner = Planner {
        queries_of,
        constants,
        cases: IndexMap::new(),
        hashes: FxHashMap::default(),
        warnings: Vec::new(),
    };
    for source in sources {
        let has_extension = |path: &Path, known: &[&str]| {
            path.extension()
                .is_some_and(|own| known.iter().any(|other| own.eq_ignore_ascii_case(other)))
        };
        if source.is_dir() {
            for entry in walkdir::WalkDir::new(source).follow_links(true).sort_by_file_name() {
                let entry = entry.map_err(|e| {
                    InputError::unreadable(&source.to_string_lossy(), e.to_string())
                })?;
                if entry.file_type().is_file() && has_extension(entry.path(), &MODEL_EXTENSIONS) {
                    planner.model(entry.path())?;
                }
            }
        } else if has_extension(source, &["tsv"]) {
            planner.table(source)?;
        } else {
            planner.model(source)?;
        }
    }
    Ok(Plan { cases: planner.cases.into_values().collect(), warnings: planner.warnings })
}

struct Planner<'a> {
    queries_of: &'a QueriesOf<'a>,
    constants: &'a Constants,
    /// By model, constants, query and expected answer.
    cases: IndexMap<(PathBuf, Constants, String, Option<String>), Case>,
    hashes: FxHashMap<PathBuf, String>,
    warnings: Vec<String>,
}

impl Planner<'_> {
    /// Gives the case its hash.
    fn add(&mut self, case: Case) -> Result<(), InputError> {
        let Case { model, constants, query, expected, .. } = case.clone();
        if !self.hashes.contains_key(&model) {
            self.hashes.insert(model.clone(), sha256(&storage::read(&model)?));
        }
        let of_file = &self.hashes[&model];
        let sha256 = match constants.is_empty() {
            true => of_file.clone(),
            false => sha256(constants.title(of_file).as_bytes()),
        };
        self.cases.entry((model, constants, query, expected)).or_insert(Case { sha256, ..case });
        Ok(())
    }

    fn model(&mut self, path: &Path) -> Result<(), InputError> {
        let mut queries = (self.queries_of)(path)?;
        if queries.is_empty() {
            queries.push(String::new());
        }
        let case =
            Case { model: path.into(), constants: self.constants.clone(), ..Case::default() };
        queries.into_iter().try_for_each(|query| self.add(Case { query, ..case.clone() }))
    }

    fn table(&mut self, path: &Path) -> Result<(), InputError> {
        for (line, case) in query_table::read(path, &mut self.warnings)? {
            let (model, constants) =
                (case.model.clone(), self.constants.overridden_by(&case.constants));
            self.add(Case { constants, ..case }).map_err(|error| {
                let message = format!("{}: {}", model.display(), error.diagnostics[0].message);
                InputError::at(&path.to_string_lossy(), (line, 1), message)
            })?;
        }
        Ok(())
    }
}
