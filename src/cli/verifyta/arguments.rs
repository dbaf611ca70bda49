//! The options of `verifyta`.

use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{ArgAction, Parser};

use crate::cli::files::Overrides;
use crate::cli::values::index_range;
use crate::storage::Kind;

/// Tockata in place of UPPAAL's verifyta.
///
/// With UPPAAL_COMPILE_ONLY set, it prints the model in the intermediate format and stops.
#[derive(Clone, Parser)]
#[command(name = "verifyta", args_override_self = true)]
// Single letters are left to UPPAAL.
#[command(mut_arg("set", |set| set.short(None)))]
pub struct Arguments {
    /// UPPAAL XML or XTA file
    #[arg(required_unless_present = "version")]
    pub model: Option<PathBuf>,
    /// A .q file [default: the model's own queries]
    pub query: Option<PathBuf>,
    /// Print a trace on stderr: 0 some, 1 the shortest, 2 the fastest
    #[arg(short = 't', long, value_name = "0|1|2", value_parser = clap::value_parser!(u8).range(0..=2))]
    pub diagnostic: Option<u8>,
    /// Write each trace to PREFIX-N.xtr
    #[arg(short = 'f', long, value_name = "PREFIX")]
    pub prefix: Option<OsString>,
    /// Write each trace to PREFIXN.xml
    #[arg(short = 'X', long, value_name = "PREFIX")]
    pub save_trace: Option<OsString>,
    /// Print traces with zones, each of all that the path reaches
    #[arg(short = 'y', long, overrides_with = "pre_symbolic")]
    pub post_symbolic: bool,
    /// Likewise, but each zone has only what the path can go on from
    #[arg(short = 'Y', long)]
    pub pre_symbolic: bool,
    /// Only these queries, counted from 0: `0,3-5`
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = index_range)]
    pub query_index: Vec<RangeInclusive<usize>>,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Leave out the summary of options
    #[arg(short = 'q', long, alias = "nosummary")]
    pub no_options_summary: bool,
    /// Print states, time and memory after each query
    #[arg(short = 'u', long)]
    pub summary: bool,
    /// Show no progress on a terminal
    #[arg(short = 's', long)]
    pub silence_progress: bool,
    /// Print the version
    #[arg(short = 'v', long)]
    pub version: bool,
    /// Accepted and ignored, like the other options that tune UPPAAL's search
    #[arg(short = 'o', long = "search-order", short_aliases = ['H', 'S', 'n', 'r', 'l'])]
    #[arg(aliases = ["seed", "extrapolation", "exploration", "hashtable-size", "lease"])]
    #[arg(aliases = ["state-representation", "discrete-representation", "statespace-consumption"])]
    #[arg(value_name = "N", action = ArgAction::Append, allow_negative_numbers = true)]
    _tuning: Vec<i128>,
    /// Accepted and ignored, like -O
    #[arg(short = 'k', long = "key", short_alias = 'O', alias = "simulation-format")]
    #[arg(value_name = "TEXT", action = ArgAction::Append)]
    _texts: Vec<OsString>,
    /// Accepted and ignored, like -b, -d, -A, -C, -U, -W and -Z
    #[arg(short = 'T', long = "reuse-statespace", short_aliases = ['b', 'd', 'A', 'C', 'U', 'W', 'Z'])]
    #[arg(action = ArgAction::Count)]
    _switches: u8,
}

impl Arguments {
    /// Where the trace of formula `number` goes.
    pub fn trace_files(&self, number: usize) -> Vec<(PathBuf, Kind)> {
        let forms = [
            (&self.prefix, format!("-{number}.xtr"), Kind::Xtr),
            (&self.save_trace, format!("{number}.xml"), Kind::XmlTrace),
        ];
        let file = |(prefix, ending, kind): (&Option<OsString>, String, Kind)| {
            Some((OsString::from_iter([prefix.clone()?, ending.into()]).into(), kind))
        };
        forms.into_iter().filter(|_| self.diagnostic.is_some()).filter_map(file).collect()
    }
}
