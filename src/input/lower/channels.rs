//! Channels: their labels and priorities, and the synchronisations that their edges allow.

use super::Lowerer;
use super::constant::Variables;
use super::types::{Sort, Type};
use super::value::Value;
use crate::input::diagnostic::{Fallible, fail};
use crate::input::limits;
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Direction};
use crate::model::{LabelId, Participant, ProcessId, SyncVector};

#[derive(Default)]
pub struct Channels {
    all: Vec<Channel>,
    has_priorities: bool,
}

struct Channel {
    name: String,
    urgent: bool,
    broadcast: bool,
    priority: Option<i32>,
    /// For each direction that an edge uses.
    ends: [Option<End>; 2],
}

struct End {
    label: LabelId,
    /// In the order of the system line.
    processes: Vec<ProcessId>,
    first_use: Span,
}

impl End {
    fn parts(&self, optional: bool) -> impl Iterator<Item = Participant> {
        self.processes.iter().map(move |&process| Participant {
            process,
            label: self.label,
            optional,
        })
    }
}

impl Channels {
    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn add(&mut self, name: String, urgent: bool, broadcast: bool) {
        self.all.push(Channel { name, urgent, broadcast, priority: None, ends: [None, None] });
    }

    /// The binary channels, or whole arrays of them, that have a sender and no receiver.
    pub fn unanswered(&self) -> impl Iterator<Item = (&str, Span)> {
        fn declared(channel: &Channel) -> &str {
            channel.name.split('[').next().unwrap_or_default()
        }
        self.all.chunk_by(|a, b| declared(a) == declared(b)).filter_map(|array| {
            let is_silent =
                array.iter().all(|channel| !channel.broadcast && channel.ends[1].is_none());
            let sender = array.iter().find_map(|channel| channel.ends[0].as_ref())?;
            is_silent.then_some((declared(&array[0]), sender.first_use))
        })
    }

    pub fn is_urgent(&self, number: u32) -> bool {
        self.all[number as usize].urgent
    }
}

impl Lowerer<'_> {
    pub(super) fn label(
        &mut self,
        number: u32,
        direction: Direction,
        process: ProcessId,
        span: Span,
    ) -> LabelId {
        let channel = &mut self.channels.all[number as usize];
        let end = channel.ends[direction as usize].get_or_insert_with(|| {
            let mark = if direction == Direction::Send { "!" } else { "?" };
            let label = self.network.labels.push([&channel.name, mark].concat());
            End { label, processes: Vec::new(), first_use: span }
        });
        if end.processes.last() != Some(&process) {
            end.processes.push(process);
        }
        end.label
    }

    pub(super) fn channel_priorities(
        &mut self,
        levels: &[Vec<Option<ast::Expr>>],
        span: Span,
    ) -> Fallible<()> {
        if std::mem::replace(&mut self.channels.has_priorities, true) {
            return fail(span, "a model can declare channel priorities only once");
        }
        // Unless it is listed, the default is the lowest level.
        for (level, priority) in levels.iter().zip(0..) {
            for item in level {
                match item {
                    Some(channels) => self.set_priority(channels, priority)?,
                    None => self.network.internal_priority = priority,
                }
            }
        }
        Ok(())
    }

    fn set_priority(&mut self, expr: &ast::Expr, priority: i32) -> Fallible<()> {
        let (value, mut evaluation) = self.prepare(expr, Variables::Refused)?;
        let object = value.into_object("a channel", expr.span)?;
        let object = self.pin(&mut evaluation, object)?;
        self.charge_work(object.ty.cost(), expr.span)?;
        for cell in object.cells() {
            if !matches!(cell.ty, Type::Channel { .. }) {
                return Err(Value::Object(cell).mismatch("a channel", expr.span));
            }
            self.channels.all[cell.base.of(Sort::Channel) as usize].priority = Some(priority);
        }
        Ok(())
    }

    pub(super) fn connect_channels(&mut self) -> Fallible<()> {
        let mut participants = 0usize;
        for channel in &self.channels.all {
            let [Some(senders), receivers] = &channel.ends else { continue };
            let listening = receivers.as_ref().map_or(0, |end| end.processes.len());
            participants += senders.processes.len() * (listening + 1);
            limits::SYNC_PARTS.check(participants, senders.first_use)?;
            let priority = channel.priority.unwrap_or(self.network.internal_priority);
            let mut add = |parts| {
                self.network.syncs.push(SyncVector { parts, urgent: channel.urgent, priority })
            };
            for sender in senders.parts(false) {
                let receivers = receivers.iter().flat_map(|end| end.parts(channel.broadcast));
                let others = receivers.filter(|receiver| receiver.process != sender.process);
                if channel.broadcast {
                    add(std::iter::once(sender).chain(others).collect());
                } else {
                    others.for_each(|receiver| _ = add(vec![sender, receiver]));
                }
            }
        }
        Ok(())
    }
}
