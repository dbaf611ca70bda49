//! Engines and their settings, as `--engines` spells them.
//!
//! A new engine is a variant of [`EngineKind`] with its line in `named!`; the compiler then asks
//! for the rest. A new setting is a field of [`Settings`] and a row of [`KEYS`].

use std::fmt;
use std::str::FromStr;

use super::Engine;
use super::bdd::{BddEngine, ClockEncoding};
use super::cegar::Refine;
use super::lazy::{Clocks, Lazy, Scope};
use super::localization::Localized;
use super::obligations::Separated;
use super::sat::{Mode, Sat};
use super::series::Series;
use super::walk::Walks;
use super::zones::{Order, TimeSemantics, Zones};

/// An enum whose values have names on the command line.
trait Named: Copy + 'static {
    /// In the order in which messages list them.
    const VALUES: &'static [Self];

    fn word(self) -> &'static str;

    fn from_word(word: &str) -> Option<Self> {
        Self::VALUES.iter().copied().find(|value| value.word() == word)
    }

    fn listed() -> String {
        Vec::from_iter(Self::VALUES.iter().map(|value| value.word())).join(", ")
    }
}

/// Implements [`Named`] from one list, which fails to compile if it misses a variant.
macro_rules! named {
    ($type:ty { $($variant:ident = $word:literal),+ $(,)? }) => {
        impl Named for $type {
            const VALUES: &'static [Self] = &[$(Self::$variant),+];

            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }
        }
    };
}

/// One of the search engines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum EngineKind {
    /// Exact forward search over zones.
    Zones,
    /// Abstraction refinement over zones.
    Lazy,
    /// Abstraction refinement over binary decision diagrams.
    Bdd,
    /// Bounded model checking and PDR.
    Sat,
    /// Random and guided runs. It finds witnesses, and never shows that there is none.
    Walk,
}

impl EngineKind {
    /// The engines that can give either verdict. They race where no profile chooses, and a
    /// benchmark runs each alone.
    pub(crate) const ALL: [EngineKind; 4] =
        [EngineKind::Zones, EngineKind::Lazy, EngineKind::Bdd, EngineKind::Sat];

    /// `zones`, `lazy`, `bdd`, `sat` or `walk`.
    pub fn name(self) -> &'static str {
        self.word()
    }
}

/// An [`Order`] without its seed, which is a setting of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum OrderName {
    #[default]
    Ranked,
    BreadthFirst,
    DepthFirst,
    Random,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Data {
    #[default]
    Exact,
    /// Under the localization abstraction: see [`Localized`].
    Coarse,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Checks {
    #[default]
    Joint,
    /// See [`Separated`].
    Separate,
}

named!(EngineKind { Zones = "zones", Lazy = "lazy", Bdd = "bdd", Sat = "sat", Walk = "walk" });
named!(OrderName { Ranked = "ranked", BreadthFirst = "bfs", DepthFirst = "dfs", Random = "random" });
named!(Data { Exact = "exact", Coarse = "coarse" });
named!(Checks { Joint = "joint", Separate = "separate" });
named!(TimeSemantics { Global = "global", Local = "local", Untimed = "none" });
named!(Scope { Location = "location", Global = "global", Node = "node" });
named!(Clocks { Any = "any", Coarse = "coarse" });
named!(ClockEncoding { Auto = "auto", Exact = "exact", Predicates = "predicates" });
named!(Refine { Path = "path", Minterm = "minterm" });
named!(Mode { Both = "both", Bmc = "bmc", Pdr = "pdr" });

/// The value of every setting. Those of other engines keep their defaults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Settings {
    order: OrderName,
    seed: u64,
    data: Data,
    checks: Checks,
    time: TimeSemantics,
    domain: Option<Scope>,
    clocks: Clocks,
    mode: Mode,
    refine: Refine,
    encoding: ClockEncoding,
}

/// A setting that an engine has.
struct Key {
    engine: EngineKind,
    name: &'static str,
    /// Stores a value, or says what the setting takes instead.
    read: fn(&mut Settings, &str) -> Result<(), String>,
}

const KEYS: &[Key] = &[
    Key { engine: EngineKind::Zones, name: "order", read: |s, text| choice(&mut s.order, text) },
    Key { engine: EngineKind::Zones, name: "seed", read: |s, text| number(&mut s.seed, text) },
    Key { engine: EngineKind::Zones, name: "data", read: |s, text| choice(&mut s.data, text) },
    Key { engine: EngineKind::Zones, name: "time", read: |s, text| choice(&mut s.time, text) },
    Key { engine: EngineKind::Zones, name: "checks", read: |s, text| choice(&mut s.checks, text) },
    Key {
        engine: EngineKind::Lazy,
        name: "domain",
        read: |s, text| choice(s.domain.get_or_insert_default(), text),
    },
    Key { engine: EngineKind::Lazy, name: "clocks", read: |s, text| choice(&mut s.clocks, text) },
    Key { engine: EngineKind::Bdd, name: "clocks", read: |s, text| choice(&mut s.encoding, text) },
    Key { engine: EngineKind::Bdd, name: "refine", read: |s, text| choice(&mut s.refine, text) },
    Key { engine: EngineKind::Sat, name: "mode", read: |s, text| choice(&mut s.mode, text) },
    Key { engine: EngineKind::Sat, name: "refine", read: |s, text| choice(&mut s.refine, text) },
    Key { engine: EngineKind::Sat, name: "checks", read: |s, text| choice(&mut s.checks, text) },
    Key { engine: EngineKind::Walk, name: "seed", read: |s, text| number(&mut s.seed, text) },
];

fn choice<T: Named>(setting: &mut T, text: &str) -> Result<(), String> {
    *setting =
        T::from_word(text).ok_or_else(|| format!("is one of {}, not {text:?}", T::listed()))?;
    Ok(())
}

fn number(setting: &mut u64, text: &str) -> Result<(), String> {
    *setting = text.parse().map_err(|_| "takes a number")?;
    Ok(())
}

impl Key {
    fn find(engine: EngineKind, name: &str) -> Result<&'static Key, ParseEngineError> {
        let own = || KEYS.iter().filter(|key| key.engine == engine);
        own().find(|key| key.name == name).ok_or_else(|| {
            let known: Vec<_> = own().map(|key| key.name).collect();
            let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
            ParseEngineError(format!("{} has no setting {name:?}; it has: {known}", engine.name()))
        })
    }
}

/// An engine with its settings, parsed from text such as `sat` or `zones:order=random:seed=7`.
///
/// Two are equal if they are spelled alike, so `sat` is not `sat:mode=both`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EngineSpec {
    kind: EngineKind,
    /// Each key and value as it was given, since the text is a key in profiles and results.
    spelled: Vec<(&'static str, String)>,
    /// Follows from `spelled`, so it never decides a comparison.
    settings: Settings,
}

/// Text that names no engine or no setting, or that gives a setting twice.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseEngineError(pub(crate) String);

impl From<EngineKind> for EngineSpec {
    fn from(kind: EngineKind) -> EngineSpec {
        EngineSpec { kind, spelled: Vec::new(), settings: Settings::default() }
    }
}

impl EngineSpec {
    /// The engine, without its settings.
    pub fn kind(&self) -> EngineKind {
        self.kind
    }

    /// For text from a file. Version 0.1 accepted a setting twice and wrote it so; the last counts.
    pub(crate) fn from_stored(text: &str) -> Result<EngineSpec, ParseEngineError> {
        let mut words = text.split(':').map(str::trim);
        let name = words.next().unwrap_or_default();
        let kind = EngineKind::from_word(name).ok_or_else(|| {
            let known = EngineKind::listed();
            ParseEngineError(format!("unknown engine {name:?}: choose from {known}"))
        })?;
        let mut spec = EngineSpec::from(kind);
        for word in words {
            let (key, value) = word.split_once('=').unwrap_or((word, ""));
            let key = Key::find(kind, key)?;
            (key.read)(&mut spec.settings, value)
                .map_err(|expected| ParseEngineError(format!("{name}:{} {expected}", key.name)))?;
            spec.spelled.push((key.name, value.to_owned()));
        }
        Ok(spec)
    }

    /// Whether all its settings are left out.
    pub(crate) fn is_plain(&self) -> bool {
        self.spelled.is_empty()
    }

    /// Whether it can give either verdict.
    pub(crate) fn is_complete(&self) -> bool {
        self.build().capabilities().is_complete()
    }

    pub(crate) fn build(&self) -> Box<dyn Engine> {
        let settings = self.settings;
        let engine: Box<dyn Engine> = match self.kind {
            EngineKind::Zones => Box::new(Zones {
                time: settings.time,
                order: match settings.order {
                    OrderName::Ranked => Order::Ranked,
                    OrderName::BreadthFirst => Order::BreadthFirst,
                    OrderName::DepthFirst => Order::DepthFirst,
                    OrderName::Random => Order::Random(settings.seed),
                },
            }),
            EngineKind::Lazy => Box::new(Lazy {
                scope: settings.domain,
                clocks: settings.clocks,
                exact: Box::new(Zones { order: Order::Ranked, time: TimeSemantics::Global }),
            }),
            EngineKind::Bdd => {
                Box::new(BddEngine { clocks: settings.encoding, refine: settings.refine })
            }
            EngineKind::Sat => Box::new(Sat { mode: settings.mode, refine: settings.refine }),
            EngineKind::Walk => Box::new(Walks { seed: settings.seed }),
        };
        match (settings.checks, settings.data) {
            // Not in a series: what the race has proved is of one target.
            (Checks::Separate, _) => Box::new(Separated(Localized(engine))),
            (_, Data::Coarse) => Box::new(Series(Box::new(Localized(engine)))),
            (_, Data::Exact) => Box::new(Series(engine)),
        }
    }
}

impl FromStr for EngineSpec {
    type Err = ParseEngineError;

    fn from_str(text: &str) -> Result<EngineSpec, ParseEngineError> {
        let spec = EngineSpec::from_stored(text)?;
        for (index, (key, _)) in spec.spelled.iter().enumerate() {
            if spec.spelled[..index].iter().any(|(earlier, _)| earlier == key) {
                return Err(ParseEngineError(format!("{}:{key} is given twice", spec.kind.name())));
            }
        }
        Ok(spec)
    }
}

impl fmt::Display for EngineSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.kind.name())?;
        self.spelled.iter().try_for_each(|(key, value)| write!(f, ":{key}={value}"))
    }
}

impl serde::Serialize for EngineSpec {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for EngineSpec {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        EngineSpec::from_stored(&String::deserialize(input)?).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TWICE: &str = "zones:seed=3:order=bfs:order=dfs";

    fn error(text: &str) -> String {
        text.parse::<EngineSpec>().unwrap_err().to_string()
    }

    #[test]
    fn a_setting_given_twice_is_an_error() {
        assert_eq!(error(TWICE), "zones:order is given twice");
        assert_eq!(error("sat:mode=pdr:mode=pdr"), "sat:mode is given twice");
    }

    #[test]
    fn a_stored_setting_may_occur_twice_and_the_last_counts() {
        let spec: EngineSpec = serde_json::from_value(TWICE.into()).unwrap();
        assert_eq!(spec.settings.order, OrderName::DepthFirst);
        assert_eq!(spec.to_string(), TWICE);
    }

    #[test]
    fn the_spelling_is_kept_and_decides_equality() {
        let texts = ["zones", "zones:order=ranked", "zones:seed=7", "zones:seed=07"];
        let specs = texts.map(|text| text.parse::<EngineSpec>().unwrap());
        assert_eq!(specs.each_ref().map(ToString::to_string), texts);
        assert!(specs.windows(2).all(|pair| pair[0] != pair[1]));
    }

    #[test]
    fn an_error_says_what_would_do() {
        assert!(error("zone").starts_with("unknown engine \"zone\": choose from zones, "));
        assert_eq!(error("lazy:seed=1"), "lazy has no setting \"seed\"; it has: domain, clocks");
        assert_eq!(error("sat:mode=ic3"), "sat:mode is one of both, bmc, pdr, not \"ic3\"");
        assert_eq!(error("zones:seed"), "zones:seed takes a number");
    }
}
