//! The commands and their options.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use super::bench::{BenchArguments, ListArguments};
use super::coverage::{self, CoverageArguments};
use super::files::Overrides;
use super::log::Verbosity;
use super::report::ReportArguments;
use super::simulate::{self, SimulateArguments};
use super::sweep::{self, SweepArguments};
use super::trace_file::TraceFile;
use super::tune::TuneArguments;
use super::values::{bytes, index_range, seconds};
use crate::export::uppaal::Version;
use crate::technique::Technique;
use crate::{EngineSpec, InputError, Options, Profile};

const EXAMPLES: &str = "\
Examples:
  tockata check model.xml                         the queries saved in the model
  tockata check model.xta model.q --trace         those of a query file, with witnesses
  tockata check model.xml -q 'A[] not deadlock'
  tockata check model.tck --labels cs1,cs2
  tockata crosscheck model.xml --timeout 60       every engine, to compare
  tockata check model.xml --evidence proof.json   save evidence for each verdict
  tockata certify model.xml proof.json            check it without any engine

Exit status, the first that applies: 4 a bug in Tockata, 2 bad input or a fault of the model,
1 a query is not as required, 3 one is undecided, 0 all are as required. A query must be
satisfied, unless it ends in `// expect: not satisfied` or, for a bound, `// expect: <= 30`.";

const NOTATION: &str = "\
Templates and `select` are expanded, and functions inlined. Symmetry and coarse data belong to
`zones`, and do not show. The text is for people, and may change between releases.

Notation:
  A -> B: i = 1 [n < 2] go! x := 0;  an edge: what `select` chose, guard, label, update
  x := 0                             sets a clock
  busy imply x' == 0                 in an invariant: the clock stops
  sync P@go! Q@go? R@go?*            labels that move together; one with * joins only if it can
  $0                                 a local or a temporary, which is not part of the state
  {a[0]..a[3]}[i]                    an element of a run of variables, perhaps `by` a stride
  {2, 4}[i]                          an element of a constant array
  {$0 = n; $0 + 1}                   an inlined function: its statements, then its value
  range(e, 0..9), index(e, 0..3),
  nonzero(e), nonnegative(e)         the value of e, and a fault if it fails the check
  require(e, 0..9)                   likewise, but a failure only disables the step, as in TChecker
  #1                                 a long, repeated expression; the last lines define it
  live at {P.A}                      elsewhere, the variable is put back to its initial value";

/// A model checker for networks of timed automata.
#[derive(Parser)]
#[command(name = "tockata", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Race the engines; the first verdict wins
    #[command(after_help = EXAMPLES)]
    Check(CheckArguments),
    /// Let every engine finish, and compare their verdicts
    Crosscheck(CheckArguments),
    /// Check at every combination of values of some constants, or find where a verdict changes
    #[command(after_help = sweep::EXAMPLES)]
    Sweep(SweepArguments),
    /// Check saved evidence against a model, without any engine
    Certify(CertifyArguments),
    /// Step through a model, by hand, by a script on standard input, or at random
    #[command(after_help = format!("Commands:\n{}", simulate::HELP))]
    Simulate(SimulateArguments),
    /// Find dead locations and edges, time-locks, and queries that hold vacuously
    #[command(after_help = coverage::EXIT_STATUS)]
    Coverage(CoverageArguments),
    /// Print the flat network that the engines search
    #[command(after_help = NOTATION)]
    Show(ShowArguments),
    /// Time engine mixes on many models
    Bench(BenchArguments),
    #[command(hide = true)]
    ListQueries(ListArguments),
    /// Rebuild the page or the CSV file of `bench` from result files
    Report(ReportArguments),
    /// Choose a mix for each class of model from the results of `bench`
    Tune(TuneArguments),
    /// Serve a script that was written for UPPAAL; so does a link named `verifyta`
    #[command(disable_help_flag = true)]
    Verifyta {
        /// Those of UPPAAL's verifyta; see `tockata verifyta --help`
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        arguments: Vec<std::ffi::OsString>,
    },
    /// Print a script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn verbosity(&self) -> Verbosity {
        match self {
            Command::Check(arguments) | Command::Crosscheck(arguments) => arguments.verbosity,
            Command::Coverage(arguments) => arguments.verbosity,
            Command::Certify(arguments) => arguments.verbosity,
            Command::Sweep(arguments) => arguments.verbosity,
            _ => Verbosity::default(),
        }
    }
}

#[derive(Args)]
pub struct ShowArguments {
    /// UPPAAL XML, XTA or TChecker file; `-` reads standard input
    pub model: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Also print what the engines would look for
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub query: Option<String>,
    /// Print the network after the reductions for that query, or else for `E<> false`
    #[arg(long)]
    pub reduced: bool,
    /// Write the reduced network as a circuit in binary AIGER, for a hardware model checker
    #[arg(long)]
    pub aiger: bool,
}

#[derive(Args, Clone)]
pub struct CertifyArguments {
    /// UPPAAL XML, XTA or TChecker file; `-` reads standard input
    pub model: PathBuf,
    /// A file that `check --evidence` wrote
    pub evidence_file: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Time allowed for each claim
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Memory allowed for the whole process, such as 512M or 8G [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory: Option<u64>,
    /// Print one JSON document
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    verbosity: Verbosity,
}

#[derive(Args, Clone)]
pub struct CheckArguments {
    /// UPPAAL XML, XTA or TChecker file; `-` reads standard input
    pub model: PathBuf,
    /// A .q file [default: the model's own queries, else the .q file of the same name]
    pub query_file: Option<PathBuf>,
    /// A query in UPPAAL's syntax, for any model format; repeatable
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub query: Vec<String>,
    /// Only these of a file's queries, counted from 0: `0,3-5`
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = index_range)]
    #[arg(conflicts_with_all = ["query", "labels"])]
    pub query_index: Vec<RangeInclusive<usize>>,
    /// Ask for a state with all of these TChecker labels
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub labels: Vec<String>,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Say nothing about likely mistakes in the model or the queries
    #[arg(long)]
    pub no_warnings: bool,
    #[command(flatten)]
    pub search: SearchArguments,
    /// Print the witness or counterexample, or a lead if `E<>` has none
    #[arg(long)]
    trace: bool,
    /// Print a witness with the fewest steps
    #[arg(long)]
    shortest: bool,
    /// Print a witness that takes the least time
    #[arg(long, conflicts_with = "shortest")]
    fastest: bool,
    /// Save the trace: .html to step through, .xtr for UPPAAL's simulator, .json or .txt
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(TraceFile::new))]
    pub trace_file: Option<TraceFile>,
    /// The UPPAAL that is to open the .xtr file [default: 5 if that saved the model, else 4]
    #[arg(long, value_name = "4|5", requires = "trace_file", hide_possible_values = true)]
    pub xtr_version: Option<Version>,
    /// Save each verdict's trace or invariant, for `certify`
    #[arg(long, value_name = "FILE")]
    pub evidence: Option<PathBuf>,
    /// Write a test case for each query, as JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    /// Print what each engine and the reductions did, the problem's measures, and what breaks symmetry
    #[arg(long)]
    pub stats: bool,
    /// Print one JSON document
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    verbosity: Verbosity,
}

impl CheckArguments {
    pub fn prints_trace(&self) -> bool {
        self.trace || self.shortest || self.fastest
    }

    pub fn options(&self) -> Result<Options, InputError> {
        Ok(Options {
            trace: self.prints_trace() || self.trace_file.is_some() || self.junit.is_some(),
            lead: self.prints_trace(),
            fastest: self.fastest,
            shortest: self.shortest,
            evidence: self.evidence.is_some(),
            ..self.search.options()?
        })
    }
}

// How each query is searched, for every command that has queries.
#[derive(Args, Clone)]
pub struct SearchArguments {
    /// Race these of zones, walk, lazy, bdd and sat, with equal shares: `lazy:domain=global,bdd,sat:mode=pdr`
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    engines: Vec<EngineSpec>,
    /// Choose the engines by a profile that `tune` wrote
    #[arg(long, value_name = "FILE", conflicts_with = "engines")]
    pub profile: Option<PathBuf>,
    /// At most N threads work at once [default: the cores available]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Time allowed for each query
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Memory allowed for the whole process, such as 512M or 8G [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<u64>,
    /// Seed every random choice: one engine on one thread repeats its trace, and all counts but bytes
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Keep each engine's predicates to itself, and start each point of a sweep afresh
    #[arg(long)]
    no_share: bool,
    /// Search the network as it is written
    #[arg(long)]
    no_reduce: bool,
    /// Switch techniques off by name: `symmetry,stubborn-sets`
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    without: Vec<Technique>,
    /// Wait for the checker to confirm each verdict
    #[arg(long)]
    pub certify: bool,
}

impl SearchArguments {
    pub fn options(&self) -> Result<Options, InputError> {
        Ok(Options {
            profile: self.profile.as_ref().map(Profile::load).transpose()?,
            engines: self.engines.clone(),
            threads: self.threads,
            timeout: self.timeout,
            memory: self.memory,
            share: !self.no_share,
            reduce: !self.no_reduce,
            without: self.without.iter().copied().collect(),
            certify: self.certify,
            seed: self.seed,
            ..Options::default()
        })
    }
}
