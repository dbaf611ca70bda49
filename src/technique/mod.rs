//! Every way in which a search prunes, merges or skips, and the one table of when each is sound.
//!
//! Code that is about to use a technique asks [`obstacle`], with the network and the goal that it
//! will use it on. `docs/queries.md` has the same table, and a test holds the two equal.

mod obstacle;
mod set;
mod table;
pub mod thresholds;

pub use obstacle::{Needs, Obstacle, obstacle};
pub use set::{Techniques, UsedTechniques};
pub use table::{ParseTechniqueError, Technique};

use crate::model::{Goal, Network};

/// What decides, besides the network and the goal, whether a technique may be used.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules {
    pub needs: Needs,
    /// Those that the user switched off.
    pub without: Techniques,
}

impl Rules {
    pub fn obstacle(
        self,
        technique: Technique,
        network: &Network,
        goal: &Goal,
    ) -> Option<Obstacle> {
        if self.without.contains(technique) {
            return Some(Obstacle::SwitchedOff);
        }
        obstacle(technique, network, goal, self.needs)
    }

    pub fn allow(self, technique: Technique, network: &Network, goal: &Goal) -> bool {
        self.obstacle(technique, network, goal).is_none()
    }
}
