//! Each technique, and each pair that can meet, against the region graph.
//!
//! Networks are shaped so that the technique fires, and are drawn until it has done so often enough. The
//! other techniques are on or off at random. A network on which it fired also goes to the built-in race.

use fastrand::Rng;
use tockata::{Outcome, Technique, Techniques};

use crate::oracle::{Council, Crowd, Features, Formula, Gossip, Habit, Kind, Network, Query};
use crate::seeds;
use crate::trial::{BUILT_IN, Judged, Setup, Trial, has_broken_down};

/// A test fails if it needs more networks than this for each case.
const NETWORKS_PER_CASE: usize = 300;
const TRIALS_PER_NETWORK: usize = 4;

const GLOBAL: &[&str] = &["zones", "zones:order=bfs", "zones:order=dfs", "zones:order=random"];
const LOCAL: &[&str] = &["zones:time=local", "zones:time=local:order=dfs"];
const COARSE: &[&str] = &["zones:data=coarse"];
const COARSE_LOCAL: &[&str] = &["zones:data=coarse:time=local"];
const SEPARATE: &[&str] = &[
    "zones:checks=separate",
    "zones:checks=separate:order=dfs",
    "sat:checks=separate",
    "zones:checks=separate,sat:checks=separate",
];
const UNTIMED: &[&str] = &["zones:time=none"];
const SYMBOLIC: &[&str] = &[crate::PREDICATES, "sat"];
const SATURATING: &[&str] = &["bdd"];
const LAZY: &[&str] = &["lazy"];
const ENGINES: &[&[&str]] =
    &[GLOBAL, LOCAL, COARSE, COARSE_LOCAL, UNTIMED, SEPARATE, SYMBOLIC, SATURATING, LAZY];

const KINDS: &[Kind] = &[Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum];
const SAFETY: &[Kind] = &[Kind::Reachability, Kind::Deadlock, Kind::Extremum];

/// Pairs that share an engine and a kind of query, and still never meet in one search.
const APART: &[[Technique; 2]] = {
    use Technique::*;
    &[
        [LocalTime, Symmetry],
        [LocalTime, ImageCache],
        [LocalTime, ClockClasses],
        [Symmetry, ImageCache],
        [SharedZones, StubbornSets],
        [DeadlockFreedom, OneSidedDeadlock],
        // These would meet only in one search after the other.
        [CheckedSymmetry, ImageCache],
        [AnyOrder, CoarseData],
        // It is used only for the sake of symmetry.
        [AnyOrder, ImageCache],
        // Persistent sets have a search of their own.
        [PersistentSets, Symmetry],
        [PersistentSets, ImageCache],
        [PersistentSets, ClockClasses],
        [PersistentSets, StubbornSets],
    ]
};

/// A generator of networks.
#[derive(Clone, Copy)]
enum Family {
    WholeLanguage,
    Symmetric,
    Staggered,
    Council,
    Lockstep,
    Simultaneous,
    Asynchronous,
    Ring,
    Timeouts,
    Queue,
    Poll,
}

const FAMILIES: &[Family] = {
    use Family::*;
    &[
        WholeLanguage,
        WholeLanguage,
        WholeLanguage,
        Simultaneous,
        Asynchronous,
        Ring,
        Timeouts,
        Queue,
    ]
};

/// Where a technique fires.
struct Recipe {
    technique: Technique,
    /// The right outcomes that it must have changed.
    cases: usize,
    /// Likewise, together with each technique that it can meet. The smaller of the two counts.
    cases_in_pairs: usize,
    /// Empty if any will do.
    families: &'static [Family],
    add: fn(&Network, &mut Rng) -> Option<Network>,
    engines: &'static [&'static [&'static str]],
    kinds: &'static [Kind],
}

const ANYWHERE: Recipe = Recipe {
    technique: Technique::Ranges,
    cases: 150,
    cases_in_pairs: 3,
    families: &[],
    add: |_, _| None,
    engines: ENGINES,
    kinds: KINDS,
};

/// Makes a test of each recipe. Additions to a network are made in this order.
macro_rules! recipes {
    ($($test:ident: $technique:ident { $($field:ident: $value:expr),* $(,)? })+) => {
        const RECIPES: &[Recipe] =
            &[$(Recipe { technique: Technique::$technique, $($field: $value,)* ..ANYWHERE }),+];

        $(#[test]
        fn $test() {
            compare_alone_and_in_pairs(Technique::$technique);
        })+
    };
}

recipes! {
    ranges: Ranges {}
    slicing: Slicing {}
    residues: Residues { cases: 100, cases_in_pairs: 1, add: Network::with_modular_counter }
    dead_variables: DeadVariables { cases: 200, add: Network::with_passed_value }
    inert_parts: InertParts {
        add: Network::with_passed_value,
        engines: &[SYMBOLIC],
        kinds: &[Kind::Deadlock],
    }
    partners: Partners { add: Network::with_partnerless_edges }
    dead_cells: DeadCells { cases: 200, add: Network::with_stack }
    chains: Chains { add: |network, rng| Some(network.with_chains(rng)) }
    hidden_variables: HiddenVariables { add: Network::with_counters, engines: &[SYMBOLIC] }
    symmetry: Symmetry {
        cases: 250,
        families: &[Family::Symmetric, Family::Symmetric, Family::Staggered, Family::Lockstep],
        engines: &[GLOBAL, COARSE, UNTIMED, SYMBOLIC, LAZY],
    }
    stubborn_sets: StubbornSets {
        cases: 500,
        families: &[Family::Simultaneous],
        engines: &[GLOBAL, GLOBAL, GLOBAL, LOCAL, COARSE, COARSE_LOCAL, UNTIMED, LAZY],
    }
    local_time: LocalTime {
        cases: 250,
        families: &[Family::Asynchronous, Family::Asynchronous, Family::Ring, Family::WholeLanguage],
        engines: &[LOCAL, COARSE_LOCAL],
    }
    persistent_sets: PersistentSets {
        cases: 100,
        cases_in_pairs: 3,
        families: &[Family::Ring, Family::Asynchronous],
        engines: &[LOCAL, COARSE_LOCAL],
        kinds: SAFETY,
    }
    extra_predicates: ExtraPredicates {
        cases: 12,
        cases_in_pairs: 1,
        families: &[Family::Symmetric],
        engines: &[SYMBOLIC],
    }
    saturation: Saturation { engines: &[SATURATING], kinds: SAFETY }
    deferred_resets: DeferredResets {
        cases: 80,
        cases_in_pairs: 2,
        families: &[Family::Simultaneous, Family::Timeouts, Family::WholeLanguage],
        engines: &[SATURATING],
        kinds: SAFETY,
    }
    image_cache: ImageCache { engines: &[GLOBAL, COARSE, LAZY] }
    clock_classes: ClockClasses { cases_in_pairs: 2, engines: &[GLOBAL, COARSE] }
    seed_invariants: SeedInvariants {
        cases: 150,
        cases_in_pairs: 2,
        add: Network::with_tallies,
        engines: &[SYMBOLIC],
        kinds: SAFETY,
    }
    shared_zones: SharedZones {
        cases: 60,
        cases_in_pairs: 2,
        families: &[Family::Ring, Family::Simultaneous],
        engines: &[GLOBAL],
        kinds: &[Kind::Liveness],
    }
    one_sided_deadlock: OneSidedDeadlock {
        cases: 250,
        families: &[Family::Timeouts, Family::Timeouts, Family::Simultaneous, Family::WholeLanguage],
        engines: &[GLOBAL],
        kinds: &[Kind::Deadlock],
    }
    one_sided_liveness: OneSidedLiveness {
        engines: &[GLOBAL, COARSE, UNTIMED],
        kinds: &[Kind::Liveness],
    }
    untimed: Untimed {
        engines: &[UNTIMED],
        kinds: &[Kind::Liveness],
    }
    branch_and_bound: BranchAndBound { cases: 100, engines: &[GLOBAL], kinds: &[Kind::Extremum] }
    coarse_data: CoarseData {
        cases: 120,
        cases_in_pairs: 40,
        families: &[Family::Ring, Family::Simultaneous, Family::Timeouts, Family::WholeLanguage],
        add: |network, rng| {
            let fed = rng.bool().then(|| network.with_feeders(rng)).flatten();
            let network = fed.unwrap_or_else(|| network.clone());
            if rng.bool() { network.without_time_lock(rng) } else { Some(network) }
        },
        engines: &[COARSE, COARSE_LOCAL],
    }
    coarse_clocks: CoarseClocks { cases: 250, cases_in_pairs: 20, engines: &[LAZY], kinds: SAFETY }
    separate_checks: SeparateChecks {
        cases: 150,
        cases_in_pairs: 3,
        add: Network::with_tallies,
        engines: &[SEPARATE],
        kinds: &[Kind::Reachability, Kind::Deadlock, Kind::Liveness],
    }
    deadlock_freedom: DeadlockFreedom {
        cases_in_pairs: 40,
        add: Network::without_deadlock,
        kinds: &[Kind::Deadlock],
    }
    checked_symmetry: CheckedSymmetry {
        cases: 100,
        cases_in_pairs: 2,
        families: &[Family::Council],
        engines: &[GLOBAL],
    }
    any_order: AnyOrder {
        cases: 200,
        cases_in_pairs: 1,
        families: &[Family::Poll],
        engines: &[COARSE],
        kinds: &[Kind::Reachability, Kind::Deadlock, Kind::Liveness],
    }
}

#[test]
fn every_technique_has_a_recipe() {
    let with_recipe = Techniques::from_iter(RECIPES.iter().map(|r| r.technique));
    // Stopwatches have no region graph, so `stopwatches` tests their technique.
    assert_eq!(with_recipe | Technique::Joins, Techniques::all());
}

/// These change more in a search for a maximal path than their own tests would draw.
#[test]
fn maximal_paths_survive_stubborn_sets_chains_and_local_time() {
    use Technique::{Chains, LocalTime, StubbornSets};
    for (technique, cases) in [(StubbornSets, 250), (Chains, 100), (LocalTime, 200)] {
        let recipe = RECIPES.iter().find(|recipe| recipe.technique == technique).unwrap();
        let aim = Aim { kinds: vec![Kind::Liveness], ..Aim::new(recipe, recipe).unwrap() };
        aim.compare(cases).unwrap();
    }
}

/// Each pair belongs to the test of its later member.
fn compare_alone_and_in_pairs(technique: Technique) {
    let position = RECIPES.iter().position(|recipe| recipe.technique == technique).unwrap();
    let recipe = &RECIPES[position];
    let mut rare = Vec::from_iter(Aim::new(recipe, recipe).unwrap().compare(recipe.cases).err());
    for other in &RECIPES[..position] {
        let cases = recipe.cases_in_pairs.min(other.cases_in_pairs);
        rare.extend(Aim::new(other, recipe).and_then(|aim| aim.compare(cases).err()));
    }
    assert!(rare.is_empty(), "{}", rare.join("\n"));
}

/// Where one or two techniques fire together.
struct Aim {
    techniques: Techniques,
    families: Vec<Family>,
    engines: Vec<&'static str>,
    kinds: Vec<Kind>,
}

impl Aim {
    /// `None` if the two cannot meet.
    fn new(first: &Recipe, second: &Recipe) -> Option<Aim> {
        let techniques = Techniques::from(first.technique) | second.technique;
        let engines = first.engines.iter().filter(|engines| second.engines.contains(engines));
        let engines = Vec::from_iter(engines.flat_map(|engines| engines.iter().copied()));
        let kinds =
            Vec::from_iter(first.kinds.iter().copied().filter(|k| second.kinds.contains(k)));
        let families = [first.families, second.families].concat();
        let families = if families.is_empty() { FAMILIES.to_vec() } else { families };
        let can_meet =
            !engines.is_empty() && !kinds.is_empty() && !has_pair_that_is_apart(techniques);
        can_meet.then_some(Aim { techniques, families, engines, kinds })
    }

    /// `Err` if the techniques fire too seldom.
    fn compare(&self, cases: usize) -> Result<(), String> {
        let mut seeds = seeds((cases * NETWORKS_PER_CASE) as u64);
        // Other seeds than the default are all tried.
        let enough = if seeds.start == 0 { cases } else { usize::MAX };
        let (mut right, mut networks) = (0, 0);
        while right < enough
            && let Some(seed) = seeds.next()
        {
            right += self.compare_on_network(seed);
            networks += 1;
        }
        let summary = format!("{}: fired {right} times on {networks} networks", self.techniques);
        println!("{summary}");
        if right >= cases.min(networks / NETWORKS_PER_CASE) { Ok(()) } else { Err(summary) }
    }

    /// The number of right outcomes that the techniques changed.
    fn compare_on_network(&self, seed: u64) -> usize {
        let salt = self.techniques.iter().fold(0, |salt, technique| 64 * salt + technique as u64);
        let rng = &mut Rng::with_seed(salt << 40 | seed);
        let family = self.families[rng.usize(..self.families.len())];
        let drawn = Drawn::new(rng, family);
        let network = self.shaped(rng, drawn.network());
        let mut right = 0;
        for _ in 0..TRIALS_PER_NETWORK {
            // Where it must not fire, a wrong table shows.
            let kinds = if rng.u8(..5) == 0 { KINDS } else { &self.kinds };
            let kind = kinds[rng.usize(..kinds.len())];
            let shares_zones = self.techniques.contains(Technique::SharedZones);
            let count = if shares_zones || rng.u8(..8) == 0 { 3 } else { 1 };
            let mut queries = Vec::from_iter((0..count).map(|_| drawn.query(rng, kind)));
            // A query that comes again is sure to get the same network, and the same symmetry.
            if shares_zones {
                queries.extend_from_within(..2);
            }
            let engine = self.engines[rng.usize(..self.engines.len())];
            let setup = Setup::random(rng, engine, self.techniques);
            let mut trial = Trial { network: network.clone(), queries, setup };
            if let [Query::Extremum(_, Some(target), _)] = &trial.queries[..]
                && rng.bool()
                && let Some((timed, earliest)) = network.with_earliest_time_of(target.clone())
            {
                (trial.network, trial.queries) = (timed, vec![earliest]);
            }
            right += self.compare_if_fired(seed, rng, trial);
        }
        right
    }

    fn compare_if_fired(&self, seed: u64, rng: &mut Rng, mut trial: Trial) -> usize {
        let has_fired =
            |outcome: &Outcome| outcome.techniques | self.techniques == outcome.techniques;
        let outcomes = trial.run();
        if !outcomes.iter().any(|outcome| has_fired(outcome) || has_broken_down(outcome)) {
            return 0;
        }
        for Outcome { techniques, .. } in &outcomes {
            assert!(
                !trial.setup.without.iter().any(|off| techniques.contains(off)),
                "{techniques}\n{trial}"
            );
        }
        let expected = trial.expected();
        let judged = trial.judge(seed, &outcomes, &expected);
        if rng.u8(..4) == 0 {
            trial.setup = Setup::random(rng, BUILT_IN, self.techniques);
            trial.judge(seed, &trial.run(), &expected);
        }
        let is_right = judged.iter().map(|judged| matches!(judged, Judged::Right(_)));
        outcomes
            .iter()
            .zip(is_right)
            .filter(|(outcome, is_right)| *is_right && has_fired(outcome))
            .count()
    }

    /// With what the techniques need, and now and then with what others do.
    fn shaped(&self, rng: &mut Rng, network: &Network) -> Network {
        let mut network = network.clone();
        for recipe in RECIPES {
            let percent = if self.techniques.contains(recipe.technique) { 85 } else { 4 };
            if network.vectors.is_none() && rng.u8(..100) < percent {
                network = (recipe.add)(&network, rng).unwrap_or(network);
            }
        }
        network
    }
}

fn has_pair_that_is_apart(techniques: Techniques) -> bool {
    APART.iter().any(|pair| pair.iter().all(|&technique| techniques.contains(technique)))
}

/// A network, with what its queries are drawn from.
enum Drawn {
    Any(Network),
    /// Queries must look at little of it.
    Narrow(Network),
    Crowd(Crowd),
    Gossip(Gossip),
    Council(Council),
    Poll(Network),
}

impl Drawn {
    fn new(rng: &mut Rng, family: Family) -> Drawn {
        match family {
            Family::WholeLanguage => Drawn::Any(Network::random(rng, Features::ALL)),
            Family::Symmetric => Drawn::Crowd(Crowd::random(rng)),
            Family::Staggered => Drawn::Crowd(Crowd::staggered(rng)),
            Family::Council => Drawn::Council(Council::random(rng)),
            Family::Poll => Drawn::Poll(Network::random_poll(rng)),
            Family::Lockstep => Drawn::Gossip(Gossip::random(rng, Habit::Lockstep)),
            Family::Simultaneous => Drawn::Narrow(Network::random_simultaneous(rng)),
            Family::Asynchronous => Drawn::Narrow(Network::random_asynchronous(rng)),
            Family::Ring => Drawn::Narrow(Network::random_ring(rng)),
            Family::Timeouts => Drawn::Narrow(Network::random_timeouts(rng)),
            Family::Queue => Drawn::Narrow(Network::random_queue(rng)),
        }
    }

    fn network(&self) -> &Network {
        match self {
            Drawn::Any(network)
            | Drawn::Narrow(network)
            | Drawn::Poll(network)
            | Drawn::Crowd(Crowd { network, .. })
            | Drawn::Council(Council { network, .. })
            | Drawn::Gossip(Gossip { network, .. }) => network,
        }
    }

    fn query(&self, rng: &mut Rng, kind: Kind) -> Query {
        match (self, kind) {
            (Drawn::Council(council), _) => council.query(rng, kind),
            (Drawn::Poll(network), _) => network.poll_query(rng, kind),
            (Drawn::Any(network), Kind::Deadlock) if rng.bool() => {
                Query::random(rng, network, kind)
            }
            (_, Kind::Deadlock) => deadlock_query(rng, self.network()),
            (Drawn::Narrow(network), Kind::Reachability) => network.narrow_query(rng),
            (Drawn::Narrow(network), Kind::Liveness) => network.narrow_liveness_query(rng),
            (Drawn::Any(network) | Drawn::Narrow(network), _) => Query::random(rng, network, kind),
            (Drawn::Crowd(crowd), Kind::Reachability) => crowd.query(rng),
            (Drawn::Crowd(crowd), Kind::Liveness) if rng.u8(..3) == 0 => {
                let size = crowd.network.template_of(0).locations.len();
                let [from, to] = [(); 2].map(|()| rng.usize(..size));
                let someone = |location| {
                    let at = |process| Formula::At { process, location };
                    at(0).or(at(1)).or(at(2))
                };
                Query::LeadsTo(someone(from), someone(to).or(someone(from).negated()))
            }
            (Drawn::Crowd(crowd), Kind::Liveness) => crowd.liveness_query(rng),
            (Drawn::Crowd(crowd), Kind::Extremum) => crowd.extremum_query(rng),
            (Drawn::Gossip(gossip), _) => gossip.query(rng),
        }
    }
}

/// `deadlock` or its negation, anywhere, at one location, or where the query names none.
fn deadlock_query(rng: &mut Rng, network: &Network) -> Query {
    let process = rng.usize(..network.processes.len());
    let at = Formula::At {
        process,
        location: rng.usize(..network.template_of(process).locations.len()),
    };
    match rng.u8(..10) {
        0..3 => Query::Invariantly(Formula::Deadlock.negated()),
        3..5 => Query::Possibly(at.and(Formula::Deadlock)),
        5..8 => Query::Possibly(at.and(Formula::Deadlock.negated())),
        8 => Query::Invariantly(at.imply(Formula::Deadlock)),
        _ => network.query_about_chains(rng),
    }
}
