//! Which engines race on which class of model, and with what share of the time.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::LazyLock;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::features::{Features, Measures};
use crate::engine::EngineSpec;
use crate::input::InputError;
use crate::outcome::{Measure, QueryKind};
use crate::storage::{self, Format};

const FORMAT: Format = Format { name: "tockata-profile", version: 2 };
const SHARES: RangeInclusive<f64> = 0.001..=1000.0;

static BUILT_IN: LazyLock<Profile> = LazyLock::new(|| {
    Profile::parse("the built-in profile", include_str!("default.toml")).expect("a test reads it")
});

/// Each engine with its share of the time.
pub type Mix = Vec<(EngineSpec, f64)>;

pub fn evenly(specs: impl IntoIterator<Item = EngineSpec>) -> Mix {
    specs.into_iter().map(|spec| (spec, 1.0)).collect()
}

/// Engine mixes for classes of models, as `tockata tune` writes them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    format: String,
    version: u32,
    #[serde(default, rename = "class")]
    classes: Vec<Class>,
    #[serde(default, rename = "factor", skip_serializing_if = "Vec::is_empty")]
    factors: Vec<Factor>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Class {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub queries: Option<QueryKind>,
    /// The class is for models in a folder of this name, and for others that look like `typical`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    pub typical: Measures,
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    pub at_least: Measures,
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    pub below: Measures,
    pub shares: IndexMap<EngineSpec, Share>,
}

/// Multiplies the share of one engine, in every class, for the problems within its limits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Factor {
    engine: EngineSpec,
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    at_least: Measures,
    #[serde(default, skip_serializing_if = "Measures::is_empty")]
    below: Measures,
    times: Share,
}

/// Relative to the other engines of a mix. The largest starts first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Share(pub f64);

impl TryFrom<f64> for Share {
    type Error = &'static str;

    fn try_from(share: f64) -> Result<Share, Self::Error> {
        SHARES
            .contains(&share)
            .then_some(Share(share))
            .ok_or("a share lies between 0.001 and 1000, and so does a factor")
    }
}

impl Class {
    pub fn mix(&self) -> Mix {
        self.shares.iter().map(|(spec, share)| (spec.clone(), share.0)).collect()
    }

    pub fn admits(&self, features: &Features) -> bool {
        self.queries.is_none_or(|queries| queries == features.kind)
            && features.lie_within(&self.at_least, &self.below)
    }

    fn distance(&self, features: &Features) -> f64 {
        let gap = |(&measure, value): (&Measure, &f64)| {
            Some((features.get(measure)?.ln_1p() - value.ln_1p()).abs())
        };
        self.typical.iter().filter_map(gap).sum()
    }
}

impl Profile {
    pub(crate) fn new(classes: Vec<Class>) -> Profile {
        Profile {
            format: FORMAT.name.into(),
            version: FORMAT.version,
            classes,
            factors: Vec::new(),
        }
    }

    pub(crate) fn built_in() -> &'static Profile {
        &BUILT_IN
    }

    /// Reads a profile of this or an earlier release.
    pub fn load(path: impl AsRef<Path>) -> Result<Profile, InputError> {
        Profile::parse(&path.as_ref().to_string_lossy(), storage::read(path.as_ref())?)
    }

    /// Reads a profile from memory. Messages call it `name`.
    pub fn parse(name: &str, text: impl AsRef<[u8]>) -> Result<Profile, InputError> {
        FORMAT.parse_toml(name, text.as_ref())
    }

    pub(crate) fn classes(&self) -> &[Class] {
        &self.classes
    }

    /// Each class as one paragraph, with its tables inline.
    pub(crate) fn classes_as_toml(&self) -> String {
        let mut text = format!("format = \"{}\"\nversion = {}\n", self.format, self.version);
        for class in &self.classes {
            text += "\n[[class]]\n";
            let fields = toml::Table::try_from(class).expect("a class is a table");
            text.extend(fields.iter().map(|(key, value)| format!("{key} = {value}\n")));
        }
        text
    }

    /// The class of a problem, and its shares times the factors that apply.
    pub(crate) fn choose(
        &self,
        features: &Features,
        folder: Option<&str>,
    ) -> Option<(&Class, Mix)> {
        let class = self.class_for(features, folder)?;
        let mut mix = class.mix();
        for factor in self.factors.iter().filter(|f| features.lie_within(&f.at_least, &f.below)) {
            if let Some((_, share)) = mix.iter_mut().find(|(spec, _)| *spec == factor.engine) {
                // However many factors there are, it stays a number to divide by.
                *share = (*share * factor.times.0).clamp(*SHARES.start(), *SHARES.end());
            }
        }
        Some((class, mix))
    }

    /// The first class that fits, or else the one of another folder that is most alike.
    fn class_for(&self, features: &Features, folder: Option<&str>) -> Option<&Class> {
        let fitting = self.classes.iter().filter(|class| class.admits(features));
        let own = fitting
            .clone()
            .find(|class| class.folder.is_none() || class.folder.as_deref() == folder);
        let described = fitting.filter(|class| !class.typical.is_empty());
        own.or_else(|| {
            described.min_by(|a, b| a.distance(features).total_cmp(&b.distance(features)))
        })
    }
}

/// The name of the folder that a model lies in.
pub fn folder_of(model: &Path) -> Option<String> {
    let absolute = model.canonicalize().or_else(|_| std::path::absolute(model)).ok()?;
    Some(absolute.parent()?.file_name()?.to_string_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outcome::Size;

    #[test]
    fn factors_multiply_the_shares_of_any_class_within_their_limits() {
        let profile = Profile::load("tests/fixtures/profile-2.toml").unwrap();
        let shares = |clocks, processes, measures: &[(Measure, f64)]| {
            let size = Size { clocks, processes, ..Size::default() };
            let measures = measures.iter().copied().collect();
            let features = Features { kind: QueryKind::Reachability, size, measures };
            Vec::from_iter(profile.choose(&features, None).unwrap().1.iter().map(|pair| pair.1))
        };
        let known =
            [(Measure::NearQuery, 1.0), (Measure::FanOut, 0.0), (Measure::StoppedClocks, 0.0)];
        assert_eq!(shares(0, 3, &known), [0.25]);
        assert_eq!(shares(1, 4, &known), [8.0]);
        assert_eq!(shares(1, 4, &[(Measure::Gates, 1e6)]), [32.0, 4.0]);
    }
}
