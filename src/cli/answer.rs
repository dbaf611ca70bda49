//! An outcome with what is known of its query: where it stands, and what is required of it.

use serde::Serialize;

use super::Status;
use super::queries::Listed;
use crate::driver::Mode;
use crate::{Outcome, Query, Verdict};

/// One of the `results` of a JSON document.
#[derive(Clone, Serialize)]
pub struct Answer {
    #[serde(flatten)]
    pub outcome: Outcome,
    /// As `--query-index` counts.
    pub index: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
    #[serde(flatten)]
    pub requirement: Option<Compared>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub differs_from_saved: Option<Saved>,
    #[serde(skip)]
    pub status: Status,
    /// What a run is to this kind of query.
    #[serde(skip)]
    pub run_name: &'static str,
}

#[derive(Clone, Serialize)]
pub struct Compared {
    pub expected: String,
    pub met: Option<bool>,
}

/// What UPPAAL saved in the model.
#[derive(Clone, Serialize)]
pub struct Saved {
    pub result: String,
    pub date: Option<String>,
}

/// What decides the status of an outcome, beside its query.
#[derive(Clone, Copy)]
pub struct Judge {
    pub mode: Mode,
    /// Only a verdict that the checker has confirmed counts.
    pub certify: bool,
    /// With other constants, a saved result is one of another model.
    pub compares_saved: bool,
}

impl Judge {
    /// If the model was never read, nothing is listed, and the query has only its `position`.
    pub fn answer(self, listed: Option<&Listed>, position: usize, outcome: Outcome) -> Answer {
        let query = listed.and_then(|listed| listed.query.as_ref().ok());
        let requirement = query.and_then(|query| query.requirement().ok()?).map(|required| {
            Compared { expected: required.to_string(), met: required.is_met_by(&outcome) }
        });
        let saved = query.and_then(Query::saved_result).filter(|_| self.compares_saved);
        let differs_from_saved = saved
            .filter(|(saved, _)| saved.is_met_by(&outcome) == Some(false))
            .map(|(saved, date)| Saved { result: saved.to_string(), date: date.map(Into::into) });
        let is_refuted_by_a_run =
            query.and_then(Query::property).is_some_and(|property| !property.verdict_if_reached());
        Answer {
            status: self.status(&outcome, requirement.as_ref()),
            outcome,
            index: listed.map_or(position, |listed| listed.index),
            line: listed.and_then(Listed::line),
            comment: listed.and_then(|listed| listed.source.as_ref()?.comment()),
            requirement,
            differs_from_saved,
            run_name: if is_refuted_by_a_run { "counterexample" } else { "witness" },
        }
    }

    fn status(self, outcome: &Outcome, requirement: Option<&Compared>) -> Status {
        let is_confirmed = match self.mode {
            _ if self.certify => outcome.checked,
            Mode::Check => true,
            Mode::Crosscheck => outcome.is_cross_validated(),
        };
        let is_as_required = match requirement {
            Some(compared) => compared.met == Some(true),
            None => outcome.verdict == Verdict::Satisfied || self.mode == Mode::Crosscheck,
        };
        match outcome.verdict {
            _ if outcome.inconsistent => Status::Bug,
            Verdict::Error => Status::BadInput,
            Verdict::Unknown | Verdict::Unsupported => Status::Undecided,
            _ if !is_confirmed => Status::Undecided,
            _ if is_as_required => Status::Satisfied,
            _ => Status::NotSatisfied,
        }
    }
}

impl Answer {
    /// The fault that is its verdict, without what the search past it has shown.
    pub fn fault(&self) -> Option<&str> {
        let Outcome { verdict, witness, reason, witness_ruled_out, .. } = &self.outcome;
        let reason =
            reason.as_deref().filter(|_| *verdict == Verdict::Error && witness.is_some())?;
        let remark = reason.rsplit_once("; ").filter(|_| witness_ruled_out.is_some());
        Some(remark.map_or(reason, |(fault, _)| fault))
    }

    /// The comment on one line, and cut short if it is long.
    pub fn headline(&self) -> Option<String> {
        const LONGEST: usize = 160;
        let text = Vec::from_iter(self.comment.as_ref()?.split_whitespace()).join(" ");
        Some(
            text.char_indices()
                .nth(LONGEST)
                .map_or(text.clone(), |(end, _)| format!("{}…", &text[..end])),
        )
    }

    /// `query 2, line 7`
    pub fn place(&self) -> String {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        format!("query {}{line}", self.index)
    }
}

/// `5 queries: 3 passed, 2 failed (queries 1, 4)`
pub fn summary(answers: &[Answer]) -> String {
    let part = |(status, word): (Status, &str)| {
        let alike = answers.iter().filter(|answer| answer.status == status);
        let indices = Vec::from_iter(alike.map(|answer| answer.index.to_string()));
        let (count, noun) = (indices.len(), if indices.len() == 1 { "query" } else { "queries" });
        let indices = crate::export::listed(indices)?;
        Some(match status {
            Status::Satisfied => format!("{count} {word}"),
            _ => format!("{count} {word} ({noun} {indices})"),
        })
    };
    let parts = Vec::from_iter(STATUS_WORDS.into_iter().filter_map(part));
    format!("{} queries: {}\n", answers.len(), parts.join(", "))
}

pub const STATUS_WORDS: [(Status, &str); 5] = [
    (Status::Satisfied, "passed"),
    (Status::NotSatisfied, "failed"),
    (Status::Undecided, "undecided"),
    (Status::BadInput, "in error"),
    (Status::Bug, "with a bug in Tockata"),
];
