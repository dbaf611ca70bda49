//! `tockata certify`.

use super::Status;
use super::arguments::CertifyArguments;
use super::files::load_model;
use super::output::Report;
use super::text;
use crate::{Confirmation, EvidenceFile};

pub fn run(arguments: &CertifyArguments) -> Status {
    let mut report = Report::new(arguments.json);
    match load_model(&arguments.model)
        .and_then(|m| Ok((m, EvidenceFile::load(&arguments.evidence_file)?)))
    {
        Err(error) => report.refuse(error),
        Ok((mut model, file)) => {
            report.name_model(&arguments.model);
            for certification in model.certify(&file, arguments.timeout) {
                let status = match certification.evidence {
                    Confirmation::Holds => Status::Satisfied,
                    Confirmation::Fails => Status::NotSatisfied,
                    Confirmation::Unknown | Confirmation::Missing => Status::Undecided,
                };
                report.add(status, certification, text::certification);
            }
        }
    }
    report.finish()
}
