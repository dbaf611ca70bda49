//! PDR's inductive generalisation, or MIC (Bradley, "SAT-based model checking without unrolling",
//! VMCAI 2011).
//!
//! A blocked cube is often little more than one state. Its literals are dropped one by one for as
//! long as the rest has no initial state and stays inductive relative to the frame before, so that
//! one lemma excludes many states. The solver confirms each drop. The order of the attempts and
//! the point of giving up therefore decide only how strong the lemma is, never whether it holds.

use super::cube::{Cube, LatchLit};
use super::frames::{Frames, Induction, Lemmas};
use crate::engine::Halt;
use crate::technique::thresholds::sat::{MAX_CTGS, MAX_MIC_FAILURES};

/// The part of its activity that a literal keeps at each new lemma.
const ACTIVITY_DECAY: f32 = 0.99;
/// What a lemma from before the last refinement counts, against 1 for a new one.
const INHERITED_ACTIVITY: f32 = 0.1;

pub struct Generalizer {
    /// How often each literal has been in a lemma lately. Rare ones are dropped first.
    activity: Vec<f32>,
}

/// No state of `cube` is reachable within `level` steps.
pub struct Lemma {
    pub cube: Cube,
    pub level: usize,
}

impl Generalizer {
    pub fn new(lemmas: &Lemmas, latches: usize) -> Generalizer {
        let mut activity = vec![0.0; 2 * latches];
        for literal in lemmas.iter().flatten().flatten() {
            activity[literal.index()] += INHERITED_ACTIVITY;
        }
        Generalizer { activity }
    }

    /// Shrinks a cube that is blocked at `level`, then finds the highest level at which it is blocked.
    pub fn generalize(
        &mut self,
        frames: &mut Frames,
        cube: Cube,
        level: usize,
    ) -> Result<Lemma, Halt> {
        let cube = self.drop_literals(frames, cube, level, MAX_CTGS)?;
        self.push_forward(frames, cube, level)
    }

    fn push_forward(
        &mut self,
        frames: &mut Frames,
        mut cube: Cube,
        mut level: usize,
    ) -> Result<Lemma, Halt> {
        while level < frames.depth()
            && let Some(core) = frames.inductive_core(&cube, level + 1)?
        {
            cube = core;
            level += 1;
        }
        self.bump_activity(&cube);
        Ok(Lemma { cube, level })
    }

    fn drop_literals(
        &mut self,
        frames: &mut Frames,
        mut cube: Cube,
        level: usize,
        ctgs: usize,
    ) -> Result<Cube, Halt> {
        let mut candidates = cube.clone();
        candidates.sort_by(|a, b| self.activity[a.index()].total_cmp(&self.activity[b.index()]));
        let mut failures = 0;
        for literal in candidates {
            let smaller: Cube = cube.iter().copied().filter(|&other| other != literal).collect();
            // An earlier core may have dropped the literal already.
            if smaller.len() == cube.len()
                || frames.intersects_init(&smaller)
                || frames.is_known_to_fail(&smaller, level)
            {
                continue;
            }
            match self.block_with_ctgs(frames, &smaller, level, ctgs)? {
                Some(core) => {
                    cube = core;
                    failures = 0;
                }
                None => failures += 1,
            }
            if failures == MAX_MIC_FAILURES {
                break;
            }
        }
        Ok(cube)
    }

    /// A predecessor that keeps a cube from being blocked, a *counterexample to generalisation*, is
    /// often unreachable itself. Up to `ctgs` of them are blocked first (Hassan, Bradley and Somenzi,
    /// "Better generalization in IC3", FMCAD 2013).
    fn block_with_ctgs(
        &mut self,
        frames: &mut Frames,
        cube: &[LatchLit],
        level: usize,
        mut ctgs: usize,
    ) -> Result<Option<Cube>, Halt> {
        loop {
            if let Induction::Holds(core) = frames.relative_induction(cube, level)? {
                return Ok(Some(core));
            }
            if ctgs == 0 || level == 1 {
                return Ok(None);
            }
            ctgs -= 1;
            let ctg = frames.predecessors(cube).cube;
            if frames.intersects_init(&ctg) {
                return Ok(None);
            }
            let Some(core) = frames.inductive_core(&ctg, level - 1)? else { return Ok(None) };
            let general = self.drop_literals(frames, core, level - 1, 0)?;
            let Lemma { cube, level } = self.push_forward(frames, general, level - 1)?;
            frames.add_lemma(cube, level);
        }
    }

    fn bump_activity(&mut self, cube: &[LatchLit]) {
        for activity in &mut self.activity {
            *activity *= ACTIVITY_DECAY;
        }
        for literal in cube {
            self.activity[literal.index()] += 1.0;
        }
    }
}
