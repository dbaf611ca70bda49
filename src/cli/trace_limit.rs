//! Holds the writing of a trace to what is left of its query's time, and to Ctrl-C.

use std::io::{self, BufWriter, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::signals;
use crate::export::text;
use crate::model::{Cancel, Cancelled};
use crate::{CancelToken, Outcome, Reason, Trace};

/// Always allowed, so that a short trace is written however late it was found.
const GRACE: Duration = Duration::from_millis(200);

pub struct TraceLimit {
    started: Instant,
    allowed: Option<Duration>,
    /// Microseconds for which a reader kept the output waiting, as a pager does. They do not count.
    waited: AtomicU64,
    interrupted: CancelToken,
    reached: OnceLock<Reason>,
}

impl TraceLimit {
    pub fn new(allowed: Option<Duration>) -> TraceLimit {
        TraceLimit {
            started: Instant::now(),
            allowed,
            waited: AtomicU64::new(0),
            interrupted: signals::interruption(),
            reached: OnceLock::new(),
        }
    }

    /// Leaves the trace out of the outcome if the limit is reached.
    pub fn settle(&self, outcome: &mut Outcome) {
        if let Some(reason) = self.reached() {
            (outcome.trace, outcome.trace_omitted) = (None, Some(reason));
        }
    }

    /// A JSON document is printed at the end, and nothing can be taken back from it. So the trace goes
    /// in only if a trial takes at most half of the time that is left.
    pub fn admit_to_json(&self, outcome: &mut Outcome) {
        if let Some((trace, allowed)) = outcome.trace.as_ref().zip(self.allowed) {
            let trial = TraceLimit::new(Some(allowed.saturating_sub(self.spent()) / 2));
            _ = trial.enforce(&mut io::sink(), |out| Ok(serde_json::to_writer_pretty(out, trace)?));
            trial.settle(outcome);
        }
        if let Some(trace) = &mut outcome.trace {
            trace.steps.interrupted = self.interrupted.0.clone();
        }
    }

    fn spent(&self) -> Duration {
        self.started.elapsed().saturating_sub(Duration::from_micros(self.waited.load(Relaxed)))
    }

    /// Why it has stopped the writing, if it has.
    pub fn reached(&self) -> Option<Reason> {
        self.reached.get().copied()
    }

    /// Lets `fill` write to `out`, and fails its writes once the limit is reached.
    pub fn enforce(
        &self,
        out: &mut dyn Write,
        fill: impl FnOnce(&mut BufWriter<Enforced>) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut out = BufWriter::new(Enforced { out, limit: self });
        fill(&mut out).and_then(|()| out.flush())
    }

    /// For a stream, where what was printed stays, and the time that a write takes is up to the reader.
    /// A last line says if the limit has cut the trace short.
    pub fn print(&self, trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
        let mut out = BufWriter::new(Excused { out, limit: self });
        text::write(trace, &mut out, self).or_else(|error| {
            let reason = self.reached().ok_or(error)?;
            writeln!(out, "  the rest of the trace is left out: {}", reason.text())
        })?;
        out.flush()
    }
}

impl Cancel for TraceLimit {
    fn poll(&self) -> Result<(), Cancelled> {
        let spent = self.spent();
        if spent > GRACE && self.interrupted.is_cancelled() {
            _ = self.reached.set(Reason::Interrupted);
        } else if spent > GRACE && self.allowed.is_some_and(|allowed| spent > allowed) {
            _ = self.reached.set(Reason::Timeout);
        }
        self.reached.get().map_or(Ok(()), |_| Err(Cancelled))
    }
}

pub struct Enforced<'a> {
    out: &'a mut dyn Write,
    limit: &'a TraceLimit,
}

impl Write for Enforced<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.limit.poll()?;
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

struct Excused<'a> {
    out: &'a mut dyn Write,
    limit: &'a TraceLimit,
}

impl Write for Excused<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let started = Instant::now();
        let written = self.out.write(bytes);
        self.limit.waited.fetch_add(started.elapsed().as_micros() as u64, Relaxed);
        written
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
