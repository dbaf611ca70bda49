//! Sends a trace to the files or the stream that the options name.

use super::arguments::Arguments;
use super::text;
use crate::cli::files::save;
use crate::cli::output::complain;
use crate::export::uppaal::{SymbolicTrace, Version};
use crate::input::Document;
use crate::memory::with_deep_stack;
use crate::storage::Kind;
use crate::{InputError, Trace};

pub struct Delivery<'a> {
    pub arguments: &'a Arguments,
    /// Of the formula, from 1.
    pub number: usize,
    pub kind: &'static str,
}

impl Delivery<'_> {
    pub fn deliver(
        &self,
        document: &Document,
        trace: &Trace,
        print: &mut impl FnMut(&str),
    ) -> Result<(), InputError> {
        let Delivery { arguments, number, kind } = *self;
        let (network, outline) = (document.network(), &document.outline()?);
        let symbolic = |version| {
            let mut path =
                with_deep_stack(|| SymbolicTrace::new(network, outline, &trace.run, version));
            if arguments.pre_symbolic {
                path.make_pre_stable();
            }
            path
        };
        for (path, form) in arguments.trace_files(number) {
            if form == Kind::Xtr {
                save(&path, form, |mut out| symbolic(Version::Four).write_xtr(&mut out))?;
                print(&format!("Writing {kind} to {}", path.display()));
            } else {
                // The only known samples of this format are from version 5.
                save(&path, form, |mut out| symbolic(Version::Five).write_xml(&mut out))?;
                print(&format!("XMLTrace outputted to: {}", path.display()));
            }
        }
        if arguments.prefix.is_none() && arguments.save_trace.is_none() {
            print(&format!("Showing {kind}."));
            complain(&if arguments.post_symbolic || arguments.pre_symbolic {
                text::symbolic(&symbolic(Version::Four))
            } else {
                text::concrete(trace, network, outline)
            });
        }
        Ok(())
    }
}
