//! Sets of techniques.

use std::fmt;
use std::ops::{BitOr, BitOrAssign};
use std::sync::atomic::{AtomicU32, Ordering};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Technique;

/// A set of techniques. It serialises to a list of their names.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Techniques(u32);

const _: () = assert!(Technique::ALL.len() <= u32::BITS as usize);

impl Techniques {
    /// Every technique.
    pub fn all() -> Techniques {
        Technique::ALL.iter().copied().collect()
    }

    pub(crate) fn reductions() -> Techniques {
        Techniques::all().iter().filter(|technique| technique.is_reduction()).collect()
    }

    /// Whether it has the technique.
    pub fn contains(self, technique: Technique) -> bool {
        self.0 & Techniques::from(technique).0 != 0
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.0 == 0
    }

    /// Its members, in the order of [`Technique::ALL`].
    pub fn iter(self) -> impl Iterator<Item = Technique> {
        Technique::ALL.iter().copied().filter(move |&technique| self.contains(technique))
    }
}

impl From<Technique> for Techniques {
    fn from(technique: Technique) -> Techniques {
        Techniques(1 << technique as u32)
    }
}

impl FromIterator<Technique> for Techniques {
    fn from_iter<I: IntoIterator<Item = Technique>>(techniques: I) -> Techniques {
        techniques.into_iter().fold(Techniques::default(), BitOr::bitor)
    }
}

impl<T: Into<Techniques>> BitOr<T> for Techniques {
    type Output = Techniques;

    fn bitor(self, other: T) -> Techniques {
        Techniques(self.0 | other.into().0)
    }
}

impl<T: Into<Techniques>> BitOrAssign<T> for Techniques {
    fn bitor_assign(&mut self, other: T) {
        *self = *self | other;
    }
}

/// As `--without` takes them.
impl fmt::Display for Techniques {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.iter().map(Technique::name)).join(", "))
    }
}

impl fmt::Debug for Techniques {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

impl Serialize for Techniques {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.iter().map(Technique::name))
    }
}

/// A stored list may name a technique that this release does not have, which is left out.
impl<'de> Deserialize<'de> for Techniques {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Techniques, D::Error> {
        let names = Vec::<String>::deserialize(input)?;
        Ok(names.iter().filter_map(|name| name.parse().ok()).collect())
    }
}

/// Where the threads of a search note the techniques that have changed it.
#[derive(Default)]
pub struct UsedTechniques(AtomicU32);

impl UsedTechniques {
    /// Cheap enough for an inner loop: only the first call writes.
    #[inline]
    pub fn note(&self, used: impl Into<Techniques>) {
        let Techniques(bits) = used.into();
        if self.0.load(Ordering::Relaxed) & bits != bits {
            self.0.fetch_or(bits, Ordering::Relaxed);
        }
    }

    pub fn get(&self) -> Techniques {
        Techniques(self.0.load(Ordering::Relaxed))
    }
}
