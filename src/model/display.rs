//! The flat network as text, for `tockata show` and for the reader's tests. `tockata show --help` explains the
//! notation.
//!
//! Expressions form a DAG whose tree can be exponentially larger. So one that is both long and used
//! twice is written once, under a name, and the text stays linear in the size of the network.

use rustc_hash::FxHashMap;

use super::float::FloatOp;
use super::{
    Array, Check, CheckKind, Comparison, Conjunct, Edge, Expr, ExprId, Extreme, Formula, Goal,
    IdVec, LiveRange, Network, Op, ProcessId, Quantity, Role, Stmt, SyncVector, TableId, Urgency,
    VarId,
};
use crate::dbm::Clock;

/// Shared text of up to this many bytes is easier to read in place than under a name.
const LONGEST_REPEATED: usize = 80;

/// Recurses as deeply as expressions nest.
pub struct Printer<'a> {
    network: &'a Network,
    variable_names: IdVec<VarId, String>,
    /// How often each expression is mentioned. Too high a count only costs a needless name.
    uses: IdVec<ExprId, usize>,
    /// What stands for each shared expression that was printed before: its text, or its name.
    shared: FxHashMap<ExprId, String>,
    tables: FxHashMap<TableId, String>,
    /// The text of `#1`, `#2`, ….
    definitions: Vec<String>,
}

impl<'a> Printer<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut scratch_count = 0;
        let variable_names = network.variables.map(|variable| {
            if variable.role != Role::Scratch {
                return variable.name.clone();
            }
            scratch_count += 1;
            format!("${}", scratch_count - 1)
        });
        Printer {
            network,
            variable_names,
            uses: count_uses(network),
            shared: FxHashMap::default(),
            tables: FxHashMap::default(),
            definitions: Vec::new(),
        }
    }

    /// The lines of the whole text: declarations, processes, synchronisations, the goal, and the
    /// names that these use.
    pub fn lines(mut self, goal: Option<&Goal>) -> Vec<String> {
        let network = self.network;
        let mut sections = vec![self.declarations()];
        let mut edges = network.processes.map(|_| Vec::new());
        for edge in network.edges.iter() {
            edges[edge.process].push(edge);
        }
        for (id, edges) in edges.entries() {
            sections.push(self.process(id, edges));
        }
        let syncs = network.syncs.iter().map(|sync| format!("sync {}", self.sync(sync)));
        sections.push(syncs.collect());
        if let Some(goal) = goal {
            sections.push(vec![format!("goal {}", self.goal(goal))]);
        }
        let definitions = self.definitions.iter().zip(1..);
        sections.push(definitions.map(|(text, number)| format!("#{number} = {text}")).collect());
        sections.retain(|section| !section.is_empty());
        sections.join(&String::new())
    }

    fn declarations(&self) -> Vec<String> {
        let network = self.network;
        let live_ranges: FxHashMap<_, _> =
            network.live_ranges.variables.iter().map(|range| (range.variable, range)).collect();
        let mut lines: Vec<_> = network.clocks.iter().map(|name| format!("clock {name}")).collect();
        for (id, v) in network.variables.entries().filter(|(_, v)| v.role == Role::Data) {
            let mut line = format!("int[{},{}] {} = {}", v.min, v.max, v.name, v.initial);
            if let Some(range) = live_ranges.get(&id) {
                line += &format!(" live at {{{}}}", self.live_locations(range));
            }
            lines.push(line);
        }
        lines
    }

    fn live_locations(&self, range: &LiveRange) -> String {
        let names = range.live_in.iter().flat_map(|(process, live)| {
            let process = &self.network.processes[*process];
            let locations = process.locations.as_slice();
            live.ones().map(move |at| format!("{}.{}", process.name, locations[at].name))
        });
        join(names, ", ")
    }

    fn process(&mut self, id: ProcessId, edges: &[&Edge]) -> Vec<String> {
        let process = &self.network.processes[id];
        let mut lines = vec![format!("process {}{}", process.name, priority(process.priority))];
        for (id, location) in process.locations.entries() {
            let initial = if process.initial.contains(&id) { "initial" } else { "" };
            let urgency = match location.urgency {
                Urgency::Normal => "",
                Urgency::Urgent => "urgent",
                Urgency::Committed => "committed",
            };
            let invariant = self.conjuncts(&location.invariant);
            let words = [location.name.clone(), initial.into(), urgency.into(), invariant];
            lines.push(format!("  location {}", join(words, " ")));
        }
        for edge in edges {
            let source = &process.locations[edge.source].name;
            let target = &process.locations[edge.target].name;
            lines.push(join([format!("  {source} -> {target}"), self.edge(edge)], ": "));
        }
        lines
    }

    /// The selection, guard, label and update, as far as the edge has them.
    pub fn edge(&mut self, edge: &Edge) -> String {
        let label = edge.label.map(|label| self.network.labels[label].clone()).unwrap_or_default();
        let guard = self.conjuncts(&edge.guard);
        join([edge.selection.clone(), guard, label, self.stmts(&edge.update)], " ")
    }

    pub fn sync(&self, sync: &SyncVector) -> String {
        let parts = sync.parts.iter().map(|part| {
            let process = &self.network.processes[part.process].name;
            let label = &self.network.labels[part.label];
            format!("{process}@{label}{}", if part.optional { "*" } else { "" })
        });
        let urgent = if sync.urgent { " urgent" } else { "" };
        join(parts, " ") + urgent + &priority(sync.priority - self.network.internal_priority)
    }

    fn goal(&mut self, goal: &Goal) -> String {
        match goal {
            Goal::Reach(target) => format!("reach {}", self.formula(target)),
            Goal::MaximalPath { from, throughout } => {
                let from = from.as_ref().map_or("the start".into(), |from| self.formula(from));
                format!("maximal path from {from} within {}", self.formula(throughout))
            }
            Goal::Extremum { extreme, condition, quantities } => {
                let word = if *extreme == Extreme::Sup { "sup" } else { "inf" };
                let condition = self.formula(condition);
                let quantities = quantities.iter().map(|&quantity| self.quantity(quantity));
                format!("{word}{{{condition}}}: {}", join(quantities, ", "))
            }
        }
    }

    pub fn quantity(&mut self, quantity: Quantity) -> String {
        match quantity {
            Quantity::Data(id) => self.expr(id),
            Quantity::Clock(clock) => format!("clock {}", self.clock(clock)),
        }
    }

    pub fn formula(&mut self, formula: &Formula) -> String {
        let mut list = |parts: &[Formula]| join(parts.iter().map(|part| self.formula(part)), ", ");
        match formula {
            Formula::And(parts) => format!("and({})", list(parts)),
            Formula::Or(parts) => format!("or({})", list(parts)),
            Formula::Not(inner) => format!("not({})", self.formula(inner)),
            Formula::Data(id) => self.expr(*id),
            Formula::Clock(comparison) => self.comparison(*comparison),
            Formula::Deadlock => "deadlock".to_owned(),
        }
    }

    /// A guard or an invariant. Empty if it demands nothing.
    pub fn conjuncts(&mut self, conjuncts: &[Conjunct]) -> String {
        if conjuncts.is_empty() {
            return String::new();
        }
        let texts = conjuncts.iter().map(|conjunct| match *conjunct {
            Conjunct::Data(id) => self.expr(id),
            Conjunct::Clock { when, comparison } if self.constant(when) == Some(1) => {
                self.comparison(comparison)
            }
            Conjunct::Clock { when, comparison } => {
                format!("{} imply {}", self.operand(when), self.comparison(comparison))
            }
        });
        format!("[{}]", join(texts, ", "))
    }

    fn comparison(&mut self, comparison: Comparison) -> String {
        let Comparison { left, right, strict, bound } = comparison;
        let or_equal = if strict { "" } else { "=" };
        if let Some(clock) = comparison.stopped_clock() {
            format!("{}' == 0", self.clock(clock))
        } else if right == Clock::ZERO {
            format!("{} <{or_equal} {}", self.clock(left), self.operand(bound))
        } else if left != Clock::ZERO {
            let difference = format!("{} - {}", self.clock(left), self.clock(right));
            format!("{difference} <{or_equal} {}", self.operand(bound))
        } else if let Some(bound) = self.constant(bound) {
            format!("{} >{or_equal} {}", self.clock(right), -i64::from(bound))
        } else {
            format!("-{} <{or_equal} {}", self.clock(right), self.operand(bound))
        }
    }

    fn stmts(&mut self, stmts: &[Stmt]) -> String {
        join(stmts.iter().map(|stmt| self.stmt(stmt)), " ")
    }

    fn stmt(&mut self, stmt: &Stmt) -> String {
        match *stmt {
            Stmt::Assign(variable, value) => {
                let value = self.expr(value);
                format!("{} = {value};", self.variable_names[variable])
            }
            Stmt::Store { array, index, value } => {
                format!("{} = {};", self.element(array, index), self.expr(value))
            }
            Stmt::SetClock { clock, source: Clock::ZERO, value } => {
                format!("{} := {};", self.clock(clock), self.expr(value))
            }
            Stmt::SetClock { clock, source, value } => {
                let offset = self.operand(value);
                format!("{} := {} + {offset};", self.clock(clock), self.clock(source))
            }
            Stmt::Eval(id) => format!("{};", self.expr(id)),
            Stmt::If(test, ref then, ref otherwise) => {
                let text = format!("if ({}) {{{}}}", self.expr(test), self.stmts(then));
                if otherwise.is_empty() {
                    return text;
                }
                format!("{text} else {{{}}}", self.stmts(otherwise))
            }
            Stmt::While(test, ref body) => {
                format!("while ({}) {{{}}}", self.expr(test), self.stmts(body))
            }
        }
    }

    /// The expression, in parentheses if it has an infix operator.
    fn operand(&mut self, id: ExprId) -> String {
        let text = self.expr(id);
        let is_name = text.starts_with('#') && !text.contains(' ');
        match self.network.code.expr(id) {
            Expr::Binary(..) | Expr::And(..) | Expr::Or(..) | Expr::If(..) if !is_name => {
                format!("({text})")
            }
            _ => text,
        }
    }

    fn expr(&mut self, id: ExprId) -> String {
        if let Some(known) = self.shared.get(&id) {
            return known.clone();
        }
        let mut text = self.spell_out(id);
        if self.uses[id] > 1 {
            text = self.name_if_long(text);
            self.shared.insert(id, text.clone());
        }
        text
    }

    fn name_if_long(&mut self, text: String) -> String {
        if text.len() <= LONGEST_REPEATED {
            return text;
        }
        self.definitions.push(text);
        format!("#{}", self.definitions.len())
    }

    fn spell_out(&mut self, id: ExprId) -> String {
        let network = self.network;
        let mut infix = |a, sign, b| format!("{} {sign} {}", self.operand(a), self.operand(b));
        match network.code.expr(id) {
            Expr::Binary(op, a, b) => infix(a, symbol(op), b),
            Expr::And(a, b) => infix(a, "&&", b),
            Expr::Or(a, b) => infix(a, "||", b),
            Expr::If(test, a, b) => {
                format!("{} ? {} : {}", self.operand(test), self.operand(a), self.operand(b))
            }
            Expr::Const(value) => value.to_string(),
            Expr::Var(variable) => self.variable_names[variable].clone(),
            Expr::At(process, location) => {
                let process = &network.processes[process];
                format!("{}.{}", process.name, process.locations[location].name)
            }
            Expr::Element(array, index) => self.element(array, index),
            Expr::Table(table, index) => format!("{}[{}]", self.table(table), self.expr(index)),
            Expr::Float(op, operands) => {
                let (name, words) = match op {
                    FloatOp::FromInteger(half) => (format!("double.{half:?}"), 1),
                    FloatOp::ToDouble(f, half) => {
                        (format!("`{}`.{half:?}", f.name()), 2 * f.arity())
                    }
                    FloatOp::ToInteger(f) => (format!("`{}`", f.name()), 2 * f.arity()),
                };
                format!("{name}({})", join(operands[..words].iter().map(|&e| self.expr(e)), ", "))
            }
            Expr::Not(a) => format!("!{}", self.operand(a)),
            Expr::Checked(a, check) => checked(&self.expr(a), check),
            Expr::Block(block, result) => {
                format!("{{{} {}}}", self.stmts(&network.code.blocks[block]), self.expr(result))
            }
        }
    }

    fn element(&mut self, array: Array, index: ExprId) -> String {
        let index = self.expr(index);
        let first = &self.variable_names[array.first];
        let last = &self.variable_names[array.at(array.len.saturating_sub(1))];
        let stride =
            if array.stride == 1 { String::new() } else { format!(" by {}", array.stride) };
        format!("{{{first}..{last}{stride}}}[{index}]")
    }

    fn table(&mut self, id: TableId) -> String {
        if let Some(known) = self.tables.get(&id) {
            return known.clone();
        }
        let entries = join(self.network.code.tables[id].iter().map(i32::to_string), ", ");
        let text = self.name_if_long(format!("{{{entries}}}"));
        self.tables.insert(id, text.clone());
        text
    }

    fn constant(&self, id: ExprId) -> Option<i32> {
        self.network.code.as_constant(id)
    }

    fn clock(&self, clock: Clock) -> &'a str {
        clock.index().checked_sub(1).map_or("0", |index| &self.network.clocks[index])
    }
}

fn count_uses(network: &Network) -> IdVec<ExprId, usize> {
    let code = &network.code;
    let mut uses: IdVec<ExprId, usize> = code.ids().map(|_| 0).collect();
    let mut count = |id| uses[id] += 1;
    for id in code.ids() {
        code.expr(id).operands().for_each(&mut count);
        if let Expr::Block(block, _) = code.expr(id) {
            Stmt::walk(&code.blocks[block], &mut |stmt| stmt.exprs().for_each(&mut count));
        }
    }
    for edge in network.edges.iter() {
        Stmt::walk(&edge.update, &mut |stmt| stmt.exprs().for_each(&mut count));
    }
    network.tests().flat_map(Conjunct::exprs).for_each(count);
    uses
}

fn checked(value: &str, check: Check) -> String {
    let Check { kind, min, max, .. } = check;
    match kind {
        CheckKind::Range | CheckKind::Rate => format!("range({value}, {min}..{max})"),
        CheckKind::Uncertain => format!("uncertain({value}, {min}..{max})"),
        CheckKind::Assertion | CheckKind::Conversion => format!("assert({value})"),
        CheckKind::Index => format!("index({value}, {min}..{max})"),
        CheckKind::Disabling => format!("require({value}, {min}..{max})"),
        CheckKind::Divisor => format!("nonzero({value})"),
        CheckKind::ShiftCount | CheckKind::ClockValue => format!("nonnegative({value})"),
    }
}

fn symbol(op: Op) -> &'static str {
    match op {
        Op::Add => "+",
        Op::Sub => "-",
        Op::Mul => "*",
        Op::Div => "/",
        Op::Rem => "%",
        Op::Shl => "<<",
        Op::Shr => ">>",
        Op::BitAnd => "&",
        Op::BitOr => "|",
        Op::BitXor => "^",
        Op::Min => "<?",
        Op::Max => ">?",
        Op::Eq => "==",
        Op::Ne => "!=",
        Op::Lt => "<",
        Op::Le => "<=",
    }
}

fn priority(level: i32) -> String {
    if level == 0 { String::new() } else { format!(" priority {level}") }
}

/// Leaves out the empty items.
fn join(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    items.into_iter().filter(|item| !item.is_empty()).collect::<Vec<_>>().join(separator)
}
