//! The steps of a trace with their whole states, which are made only when someone looks at them.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};

use super::changes::{Changes, Playback};
use super::{Trace, TraceStep};

/// JSON that takes less time than this is written whole, even after an interruption.
const GRACE: Duration = Duration::from_millis(200);

/// The steps of a [`Trace`], in order.
///
/// They are stored as what each one changes. Using them as a slice builds and keeps all their states;
/// [`TraceSteps::stream`] holds one at a time.
#[derive(Clone, Debug)]
pub struct TraceSteps {
    pub(super) changes: Arc<Changes>,
    whole: OnceLock<Vec<TraceStep>>,
    /// Once it is raised, the JSON gets no more steps, and its `end` is `interrupted`. The document
    /// around the trace, which has the verdicts, stays whole that way.
    pub(crate) interrupted: Arc<AtomicBool>,
}

impl TraceSteps {
    pub(crate) fn new(changes: Changes) -> TraceSteps {
        TraceSteps { changes: changes.into(), whole: OnceLock::new(), interrupted: Arc::default() }
    }

    /// How many there are. This builds no state.
    pub fn len(&self) -> usize {
        self.changes.len()
    }

    /// Whether the trace ends where it starts.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Builds each step as it is asked for.
    pub fn stream(&self) -> impl Iterator<Item = TraceStep> {
        let mut playback = Playback::new(&self.changes);
        self.changes.iter().map(move |change| playback.spell(change, self.changes.initial.clone()))
    }
}

impl Deref for TraceSteps {
    type Target = [TraceStep];

    fn deref(&self) -> &[TraceStep] {
        self.whole.get_or_init(|| self.stream().collect())
    }
}

impl<'a> IntoIterator for &'a TraceSteps {
    type Item = &'a TraceStep;
    type IntoIter = std::slice::Iter<'a, TraceStep>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl PartialEq for TraceSteps {
    fn eq(&self, other: &TraceSteps) -> bool {
        self.changes == other.changes
    }
}

impl Eq for TraceSteps {}

/// Holds one state at a time.
impl Serialize for Trace {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Trace { initial, steps, end, loop_start, explanation } = self;
        let steps = Streamed { steps, is_cut_short: Cell::new(false) };
        let mut fields = out.serialize_map(None)?;
        fields.serialize_entry("initial", initial)?;
        fields.serialize_entry("steps", &steps)?;
        if steps.is_cut_short.get() {
            fields.serialize_entry("end", "interrupted")?;
        } else {
            fields.serialize_entry("end", end)?;
            loop_start.iter().try_for_each(|start| fields.serialize_entry("loop_start", start))?;
        }
        fields.serialize_entry("explanation", explanation)?;
        fields.end()
    }
}

struct Streamed<'a> {
    steps: &'a TraceSteps,
    is_cut_short: Cell<bool>,
}

impl Serialize for Streamed<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let TraceSteps { changes, interrupted, .. } = self.steps;
        let (started, mut list) = (Instant::now(), out.serialize_seq(Some(changes.len()))?);
        let (mut playback, mut state) = (Playback::new(changes), changes.initial.clone());
        for change in changes.iter() {
            if interrupted.load(Ordering::Relaxed) && started.elapsed() > GRACE {
                self.is_cut_short.set(true);
                break;
            }
            let step = playback.spell(change, state);
            list.serialize_element(&step)?;
            state = step.state;
        }
        list.end()
    }
}
