//! The numbers that steer a search, by technique and by engine. None can change a verdict.
//!
//! Sizes of data structures and cut-offs stay beside their code, as do the budgets of the reductions and
//! the weights of `walk`.

pub mod checked_symmetry {
    /// The first proof is tried after this many times `Limits::expansions_per_thread` polls, with this much work.
    pub const FIRST_PERIODS: usize = 16;
    pub const FIRST_WORK: usize = 60_000;
    /// While that is too little for any swap, it is tried again with more, after more polls.
    pub const WORK_GROWTH: usize = 6;
    pub const POLL_GROWTH: usize = 4;
    pub const MOST_BLIND_WORK: usize = 2_000_000;
    /// Once a swap stands, the others follow at once, within this.
    pub const MOST_WORK: usize = 12_000_000;
    /// The states of the search so far on which a swap is tried.
    pub const SAMPLED_STATES: usize = 128;
    /// Searches that may end in an asymmetric state.
    pub const MOST_RESTARTS: usize = 8;
    /// Stubborn sets are not given up if they reduce one state in this many.
    pub const STUBBORN_SHARE: usize = 4;
}

pub mod stubborn_sets {
    /// A set is looked for in every state until there are this many failures.
    pub const FREE_FAILURES: u32 = 4096;
    /// A success makes up for this many failures.
    pub const WORTH_OF_SUCCESS: u32 = 16;
    /// After that, in at least one of this many states.
    pub const LONGEST_PAUSE: u32 = 31;
    /// The smallest set from this many seeds is taken.
    pub const SEEDS_TRIED: usize = 6;
}

pub mod persistent_sets {
    /// The search gives up once it has branched this often, and more than once in [`STEPS_PER_BRANCH`].
    pub const FREE_BRANCHES: usize = 200;
    pub const STEPS_PER_BRANCH: usize = 8;
    pub const MOST_STEPS: usize = 1_000_000;
    /// Stored zones of one discrete state. More suggest a cycle in which timelines drift apart for ever.
    pub const MOST_RIVALS: usize = 32;
    /// Paths seldom meet, so only the zones at every so many steps are stored. That still ends cycles.
    pub const STORAGE_PERIOD: usize = 8;
}

pub mod coarse_data {
    /// To save fewer variables is not worth a search of its own.
    pub const FEWEST_SAVED: usize = 8;
    pub const MOST_CANDIDATES: usize = 200;
}

pub mod any_order {
    pub const FEWEST_PARTNERS: usize = 3;
    /// Each index costs a variable, and an edge at each location of the loop.
    pub const LARGEST_INDEX: i32 = 128;
}

pub mod coarse_clocks {
    /// A clock that more refinements than this have given a constraint becomes exact.
    pub const MOST_ROUNDS_PER_CLOCK: usize = 4;
    /// After this many, all clocks do.
    pub const MOST_ROUNDS: usize = 64;
    /// The first rounds get so many polls for each expansion of a period, over the entries of a zone, and at most
    /// the second number.
    pub const FIRST_WORK: usize = 2048;
    pub const MOST_FIRST_POLLS: usize = 32;
    /// In periods: the part of the exact search in which it is given up if it has so many zones.
    pub const OPENING: std::ops::Range<usize> = 4..16;
    pub const LEAST_ZONES_PER_STATE: usize = 2;
}

pub mod saturation {
    /// `bdd` turns to predicates after this many distinct zones, or once they have so many entries in all.
    pub const MOST_ZONES: usize = 1 << 12;
    pub const MOST_ZONE_ENTRIES: usize = 1 << 24;
    /// Likewise for the nodes of the decision trees of its relations.
    pub const MOST_DECISIONS: usize = 1 << 18;
    /// Without predicates to turn to, it takes so many times as much of each.
    pub const PATIENCE: usize = 8;
    /// Operations on nodes before it turns to predicates. They take about a second.
    pub const MOST_WORK: u64 = 3_000_000;
    /// The resets of fewer clocks are not put off.
    pub const FEWEST_DEFERRED: usize = 2;
    /// Its operations recurse once for each.
    pub const MOST_LEVELS: usize = 4000;
}

pub mod separate_checks {
    /// Each that is tried on coarse data costs a range analysis of the whole network.
    pub const MOST_SUSPECTS: usize = 128;
}

pub mod hidden_variables {
    /// A variable with this many values or fewer costs little, and a proof mostly needs it. The same goes
    /// for locations.
    pub const FEW_VALUES: u32 = 4;
    /// After this many traces that were spurious for their data, all data is revealed.
    pub const MOST_DATA_REFINEMENTS: usize = 6;
}

pub mod extra_predicates {
    /// A predicate that has more images under symmetry is tracked alone.
    pub const MOST_IMAGES: usize = 128;
    /// This many predicates show what kind a proof needs.
    pub const TELLING_PREDICATES: usize = 10;
}

pub mod seeds {
    /// Looking for them may take the work that PDR has done so far, and at least this.
    pub const LEAST_WORK: u64 = 30_000_000;
    /// They are looked for again each time that PDR's work has grown by this factor.
    pub const GROWTH: u64 = 6;
    /// Of the random runs from the initial states, and from the states that broke a guess.
    pub const FIRST_STEPS: usize = 128;
    pub const FURTHER_STEPS: usize = 32;
    /// So many times, guesses are made from all samples so far.
    pub const ROUNDS: usize = 3;
    pub const MOST_GUESSES: usize = 6000;
    /// Of a variable with more bits, only the range is guessed.
    pub const WIDEST_ENUMERATED: usize = 6;
    /// Of the linear equations.
    pub const MOST_UNKNOWNS: usize = 600;
    pub const MOST_TERMS: usize = 40;
    pub const LARGEST_FACTOR: i64 = 8;
}

pub mod one_sided {
    /// After this many searches whose clock bounds did not suffice, all are made two-sided.
    pub const MOST_ROUNDS: usize = 8;
}

pub mod shared_zones {
    /// More than this is not kept: it could cost a query the memory that it needs.
    pub const MOST_BYTES: usize = 256 << 20;
}

pub mod image_cache {
    /// The cache pays if at least one lookup in this many is a hit.
    pub const HIT_SHARE: u64 = 2;
    /// In periods.
    pub const LONGEST_PAUSE: usize = 256;
    /// The cache takes no more once it holds about this much, and is emptied at the end of the period.
    pub const MOST_BYTES: usize = 8 << 20;
}

pub mod joins {
    /// A search starts over with joins if at least one zone in this many touches another.
    pub const EXPANSIONS_PER_TOUCH: usize = 32;
    /// Until then, a zone is compared with this many others.
    pub const RIVALS_IN_SAMPLE: usize = 4;
    /// And after that with this many.
    pub const MOST_RIVALS: usize = 32;
}

pub mod zones {
    /// Each diagonal can double the cost of a simulation test. Past this many, their clocks are kept exact.
    pub const MAX_DIAGONALS: usize = 2000;
    /// Guesses before the costlier test for whether a clock has any bound.
    pub const CHEAP_ROUNDS: usize = 2;
    /// Zones that must be expanded for each step of a spurious path before the next path is tried.
    pub const EXPANSIONS_PER_STEP: usize = 4;
    /// Spurious paths of this many steps in all are tried without such a pause.
    pub const FREE_STEPS: usize = 4096;
    /// A helper is started if the waiting zones last for one part in this many of a period.
    pub const HELPER_PERIOD_PARTS: usize = 4;
    /// Where stubborn sets reduce one state in this many, they must last for so many periods.
    pub const HELPER_STUBBORN_SHARE: usize = 8;
    pub const HELPER_STUBBORN_PERIODS: usize = 16;
}

pub mod series {
    /// What a question that runs ahead gets at least.
    pub const LEAST_POLLS: u64 = 2_000;
    /// Once a single pass has found the values, their evidence may take this many times its work, and
    /// `LEAST_EVIDENCE_POLLS` more. It is out of reach where a clock grows by copies alone.
    pub const EVIDENCE_FACTOR: u64 = 16;
    pub const LEAST_EVIDENCE_POLLS: u64 = 1_000_000;
}

pub mod bdd {
    /// A process with fewer locations is not worth splitting by.
    pub const FEWEST_LOCATIONS: usize = 7;
    pub const MOST_PARTS: usize = 4000;
    /// Wider variables are interleaved bit by bit: comparing or copying two that lie apart takes a node
    /// for each value.
    pub const WIDEST_KEPT_TOGETHER: usize = 8;
    /// Conjuncts are merged while the result stays this small.
    pub const CLUSTER_NODES: usize = 3000;
}

pub mod sat {
    /// PDR does this much work for each unit that BMC does. Wall time would make the turns, and
    /// with them the trace, differ from run to run.
    pub const PDR_SHARE: u64 = 8;
    /// An estimate of the work of loading new solvers.
    pub const COST_OF_RESTART: u64 = 3_000_000;
    /// The first bound on the steps of a maximal path.
    pub const FIRST_COUNTED: usize = 4;
    /// Generalisation ends once this many literals in a row have turned out to be needed.
    pub const MAX_MIC_FAILURES: usize = 3;
    /// Counterexamples to generalisation, for each literal that is tried.
    pub const MAX_CTGS: usize = 3;
    /// A lemma about many processes has too many images, and is seldom part of the invariant.
    pub const MOST_IMAGES: usize = 64;
    /// A group grows to this many gates, or to the size of what every solver holds anyway.
    pub const LEAST_GATES: usize = 300;
}
