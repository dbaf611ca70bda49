//! The file that `--evidence` writes and `certify` reads.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::certify::{Invariant, SavedBound, SavedRun};
use crate::input::{Constants, InputError};
use crate::outcome::{Evidence, Outcome, Verdict};
use crate::storage::{self, Kind};

const FORMAT: storage::Format = storage::Format { name: "tockata-evidence", version: 5 };

/// The verdicts of one run, each with its trace or invariant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EvidenceFile {
    format: String,
    version: u32,
    #[serde(default, skip_serializing_if = "Constants::is_empty")]
    constants: Constants,
    pub(super) claims: Vec<Claim>,
    /// One search can settle several queries.
    pub(super) invariants: Vec<Arc<Invariant>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Claim {
    pub query: String,
    /// If present, these are what is asked, and `query` only describes them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub labels: Option<Vec<String>>,
    pub verdict: Verdict,
    pub evidence: StoredEvidence,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StoredEvidence {
    Trace(Arc<SavedRun>),
    /// An index into `invariants`.
    Invariant(usize),
    Bounds {
        values: Vec<SavedBound>,
        invariant: usize,
    },
    /// Why there is none.
    None(String),
}

impl EvidenceFile {
    /// Gathers outcomes of one model that were checked with [`Options::evidence`](crate::Options::evidence).
    pub fn new<'a>(outcomes: impl IntoIterator<Item = &'a Outcome>) -> EvidenceFile {
        let mut invariants: Vec<Arc<Invariant>> = Vec::new();
        let mut index_of = |invariant: &Arc<Invariant>| {
            let known = invariants.iter().position(|other| Arc::ptr_eq(other, invariant));
            known.unwrap_or_else(|| {
                invariants.push(invariant.clone());
                invariants.len() - 1
            })
        };
        let mut constants = None;
        let claims = outcomes.into_iter().map(|outcome| {
            if let Some(labelled) = &outcome.evidence {
                constants.get_or_insert_with(|| labelled.constants.clone());
            }
            let evidence = match outcome.evidence.as_ref().map(|labelled| &labelled.evidence) {
                Some(Evidence::Trace(run)) => StoredEvidence::Trace(run.clone()),
                Some(Evidence::Invariant(invariant)) => {
                    StoredEvidence::Invariant(index_of(invariant))
                }
                Some(Evidence::Bounds(proof)) => StoredEvidence::Bounds {
                    values: proof.bounds.clone(),
                    invariant: index_of(&proof.invariant),
                },
                None => StoredEvidence::None(
                    outcome
                        .evidence_omitted
                        .map(|why| why.text().into())
                        .or_else(|| outcome.reason.clone())
                        .unwrap_or_else(|| {
                            "evidence was not asked for, or could not be found".into()
                        }),
                ),
            };
            let labels = outcome.evidence.as_ref().and_then(|labelled| labelled.labels.clone());
            Claim { query: outcome.query.clone(), labels, verdict: outcome.verdict, evidence }
        });
        let claims = claims.collect();
        let (format, constants) = (FORMAT.name.into(), constants.unwrap_or_default());
        EvidenceFile { format, version: FORMAT.version, constants, claims, invariants }
    }

    /// The values that the model was read with. To certify the file, pass them to
    /// [`Model::load_with`](crate::Model::load_with).
    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    /// Writes the file whole or not at all. It is an error, and the old file stays, if that is
    /// read-only or no evidence file, or if there is no evidence to put in its place.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        if self.proves_nothing() && storage::holds(path.as_ref(), Kind::Evidence) {
            let message = "there is no evidence to put in the place of the old file";
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, message));
        }
        storage::write(path.as_ref(), Kind::Evidence, |out| self.write(out))
    }

    pub(crate) fn proves_nothing(&self) -> bool {
        self.claims.iter().all(|claim| matches!(claim.evidence, StoredEvidence::None(_)))
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        writeln!(out)
    }

    /// Reads a file of this or an earlier release.
    pub fn load(path: impl AsRef<Path>) -> Result<EvidenceFile, InputError> {
        EvidenceFile::parse(&path.as_ref().to_string_lossy(), storage::read(path.as_ref())?)
    }

    /// Reads a file from memory. Messages call it `name`.
    pub fn parse(name: &str, text: impl AsRef<[u8]>) -> Result<EvidenceFile, InputError> {
        let file: EvidenceFile = FORMAT.parse_json(name, 1, text.as_ref())?;
        if file.claims.is_empty() {
            return Err(InputError::unreadable(name, "the file makes no claim".into()));
        }
        Ok(file)
    }
}
