//! Checks saved evidence against a model, without any engine.

use std::time::{Duration, Instant};

use serde::Serialize;

use super::evidence_file::{Claim, StoredEvidence};
use super::{EvidenceFile, Model};
use crate::certify::{self, Certificate, Conclusion, Question, Rejection, Unconfirmed};
use crate::driver::Deadline;
use crate::memory::with_deep_stack;
use crate::outcome::{Confirmation, Verdict};

/// Whether the evidence for one verdict holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Certification {
    /// The query's text.
    pub query: String,
    /// The verdict that the file claims.
    pub verdict: Verdict,
    /// What the check found.
    pub evidence: Confirmation,
    /// What the evidence is, or why it does not hold.
    pub reason: String,
    /// Wall time.
    pub seconds: f64,
}

fn unchecked(claim: &Claim) -> Certification {
    let labels = claim.labels.as_ref().map(|labels| format!("labels {}", labels.join(",")));
    Certification {
        query: labels.unwrap_or_else(|| claim.query.clone()),
        verdict: claim.verdict,
        evidence: Confirmation::Unknown,
        reason: String::new(),
        seconds: 0.0,
    }
}

impl EvidenceFile {
    pub(crate) fn unchecked(&self) -> Vec<Certification> {
        self.claims.iter().map(unchecked).collect()
    }
}

impl Model {
    /// Checks each claim of the file against this model, within `timeout` each.
    pub fn certify(
        &mut self,
        file: &EvidenceFile,
        timeout: Option<Duration>,
    ) -> Vec<Certification> {
        let deadline = || timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        (0..file.claims.len()).map(|claim| self.certify_claim(file, claim, deadline())).collect()
    }

    pub(crate) fn certify_claim(
        &mut self,
        file: &EvidenceFile,
        number: usize,
        deadline: Option<Instant>,
    ) -> Certification {
        let started = Instant::now();
        let claim = &file.claims[number];
        let missing = (Confirmation::Fails, "its invariant is missing".to_owned());
        let invariant = |index: usize| file.invariants.get(index).ok_or(missing);
        let certificate = match &claim.evidence {
            StoredEvidence::None(reason) => Err((Confirmation::Missing, reason.clone())),
            StoredEvidence::Trace(run) => Ok(Certificate::Trace(run)),
            StoredEvidence::Invariant(index) => {
                invariant(*index).map(|i| Certificate::Invariant(i))
            }
            StoredEvidence::Bounds { values, invariant: index } => {
                invariant(*index).map(|invariant| Certificate::Bounds(values, invariant))
            }
        };
        let (evidence, reason) = match certificate {
            Ok(certificate) => self.check_certificate(claim, certificate, deadline),
            Err(unchecked) => unchecked,
        };
        Certification {
            evidence,
            reason,
            seconds: started.elapsed().as_secs_f64(),
            ..unchecked(claim)
        }
    }

    fn check_certificate(
        &mut self,
        claim: &Claim,
        certificate: Certificate,
        deadline: Option<Instant>,
    ) -> (Confirmation, String) {
        let question = match &claim.labels {
            Some(labels) => Question::Labels(labels),
            None => Question::Query(&claim.query),
        };
        let conclusion = match claim.verdict {
            Verdict::Satisfied => Some(Conclusion::Truth(true)),
            Verdict::NotSatisfied => Some(Conclusion::Truth(false)),
            Verdict::Error => Some(Conclusion::Fault),
            _ => None,
        };
        let claim = certify::Claim { question, conclusion, certificate };
        match with_deep_stack(|| claim.check(&mut self.document, &Deadline(deadline))) {
            Ok(description) => (Confirmation::Holds, description),
            Err(Unconfirmed::Open(why)) => (Confirmation::Unknown, why),
            Err(Unconfirmed::Rejected(Rejection(why))) => (Confirmation::Fails, why),
        }
    }
}
