//! Sends a trace to the files or the stream that the options name.

use std::io;

use super::arguments::Arguments;
use super::text;
use crate::cli::files::save;
use crate::cli::trace_limit::TraceLimit;
use crate::export::uppaal::{SymbolicTrace, Version};
use crate::input::Document;
use crate::memory::with_deep_stack;
use crate::storage::Kind;
use crate::{InputError, Outcome, Reason, Verdict};

/// `number` is the formula's, from 1.
pub fn deliver(
    arguments: &Arguments,
    number: usize,
    document: &Document,
    outcome: &Outcome,
    print: &mut impl FnMut(&str),
) -> Result<(), InputError> {
    let holds = outcome.verdict == Verdict::Satisfied;
    let kind = if holds { "example trace" } else { "counter example" };
    let warning = |why: Reason| format!(" -- [warning] the {kind} is left out: {}", why.text());
    let Some(changes) = outcome.trace.as_ref().map(|trace| trace.changes()) else {
        outcome.trace_omitted.inspect(|&why| print(&warning(why)));
        return Ok(());
    };
    let (network, outline, limit) =
        (document.network(), &document.outline()?, &TraceLimit::new(None));
    let symbolic = |version| {
        let mut path = SymbolicTrace::new(network, outline, &changes.run, version, limit);
        if arguments.pre_symbolic {
            path.make_pre_stable()?;
        }
        io::Result::Ok(path)
    };
    for (path, form) in arguments.trace_files(number) {
        let fill = |out: &mut dyn io::Write| {
            limit.enforce(out, |out| match form {
                Kind::Xtr => symbolic(Version::Four)?.write_xtr(out),
                // The only known samples of this format are from version 5.
                _ => symbolic(Version::Five)?.write_xml(out),
            })
        };
        match with_deep_stack(|| save(&path, form, fill)) {
            Ok(()) if form == Kind::Xtr => print(&format!("Writing {kind} to {}", path.display())),
            Ok(()) => print(&format!("XMLTrace outputted to: {}", path.display())),
            Err(error) => print(&warning(limit.reached().ok_or(error)?)),
        }
    }
    if arguments.prefix.is_none() && arguments.save_trace.is_none() {
        print(&format!("Showing {kind}."));
        // Where stderr fails, there is no way left to say so.
        _ = with_deep_stack(|| {
            limit.enforce(&mut io::stderr(), |out| {
                if arguments.post_symbolic || arguments.pre_symbolic {
                    text::symbolic(&symbolic(Version::Four)?, out)
                } else {
                    text::concrete(changes, network, outline, out)
                }
            })
        });
        if let Some(why) = limit.reached() {
            print(&format!(" -- [warning] the {kind} is cut short: {}", why.text()));
        }
    }
    Ok(())
}
