//! Sends a trace to the files or the stream that the options name.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::arguments::Arguments;
use super::text;
use crate::cli::output::complain;
use crate::export::uppaal::{SymbolicTrace, Version};
use crate::input::Document;
use crate::memory::with_deep_stack;
use crate::storage::{unwritable, write_atomically};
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
        if let Some(prefix) = &arguments.prefix {
            let xtr = save(prefix, format!("-{number}.xtr"), |out| {
                symbolic(Version::Four).write_xtr(out)
            })?;
            let txt = save(prefix, format!("-{number}.txt"), |out| {
                out.write_all(text::saved(trace).as_bytes())
            })?;
            [xtr, txt]
                .iter()
                .for_each(|file| print(&format!("Writing {kind} to {}", file.display())));
        }
        if let Some(prefix) = &arguments.save_trace {
            // The only known samples of this format are from version 5.
            let xml = save(prefix, format!("{number}.xml"), |out| {
                symbolic(Version::Five).write_xml(out)
            })?;
            print(&format!("XMLTrace outputted to: {}", xml.display()));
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

fn save(
    prefix: &OsString,
    ending: String,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<PathBuf, InputError> {
    let path = PathBuf::from(OsString::from_iter([prefix.clone(), ending.into()]));
    write_atomically(&path, write).map_err(|error| unwritable(&path, error))?;
    Ok(path)
}
