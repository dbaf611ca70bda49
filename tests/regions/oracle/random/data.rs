//! Random expressions, assignments and clock constraints over the names in scope.

use fastrand::Rng;

use super::super::expression::{
    ClockConstraint, Expr, Local, Operator, Place, Relation, Statement, Symbol,
};
use super::super::network::Network;
use super::{Dice, MAX_CONSTANT};

const UPPER_BOUNDS: [Relation; 3] = [Relation::AtMost, Relation::AtMost, Relation::Less];
pub const CLOCK_RELATIONS: [Relation; 5] =
    [Relation::Less, Relation::AtMost, Relation::Equal, Relation::AtLeast, Relation::Greater];

/// The names that one part of a network or a query may use, and how.
#[derive(Clone)]
pub struct Vocabulary<'a> {
    pub network: &'a Network,
    pub readable: Vec<Symbol>,
    pub writable: Vec<Symbol>,
    pub clocks: Vec<Symbol>,
    pub resettable: Vec<Symbol>,
    pub locals: Vec<Local>,
    pub may_fault: bool,
}

impl Vocabulary<'_> {
    pub fn with_local(&self, local: Local) -> Self {
        let mut extended = self.clone();
        extended.locals.push(local);
        extended
    }

    pub fn without_faults(&self) -> Self {
        Self { may_fault: false, ..self.clone() }
    }

    /// Those of `variables` that are booleans, or those that are not.
    pub fn of_sort(&self, variables: &[Symbol], is_bool: bool) -> Vec<Symbol> {
        variables
            .iter()
            .copied()
            .filter(|symbol| self.network.variables[symbol.index].is_bool == is_bool)
            .collect()
    }

    pub fn place(&self, rng: &mut Rng, symbol: Symbol) -> Place {
        let variable = &self.network.variables[symbol.index];
        if !variable.is_array() {
            return Place::Variable(symbol);
        }
        let mut scalars = self.clone();
        scalars.readable.retain(|symbol| !self.network.variables[symbol.index].is_array());
        Place::Element(symbol, Box::new(scalars.index(rng, variable.initial.len() as i32)))
    }

    pub fn index(&self, rng: &mut Rng, length: i32) -> Expr {
        let index = if rng.chance(25) { Expr::Int(rng.i32(0..length)) } else { self.operand(rng) };
        self.fit(rng, index, (0, length - 1))
    }

    /// An integer that is not a literal, if there is one in scope.
    pub fn operand(&self, rng: &mut Rng) -> Expr {
        let ints = self.of_sort(&self.readable, false);
        if !self.locals.is_empty() && (ints.is_empty() || rng.bool()) {
            return Expr::local(rng.pick(&self.locals));
        }
        match rng.choice(ints) {
            Some(variable) => Expr::Read(self.place(rng, variable)),
            None => Expr::Int(rng.i32(0..=2)),
        }
    }

    pub fn integer(&self, rng: &mut Rng) -> Expr {
        let left = self.operand(rng);
        if let Some(function) = self.function(rng, true).filter(|_| rng.chance(30)) {
            return Expr::Call(function, Box::new(self.argument(rng)));
        }
        match rng.u32(..100) {
            0..50 => left,
            50..70 => left.plus(rng.pick(&[1, 1, -1])),
            70..85 => left.apply(
                rng.pick(&[Operator::Add, Operator::Subtract, Operator::Multiply]),
                self.operand(rng),
            ),
            85..90 => Expr::Conditional(
                Box::new(self.comparison(rng, left)),
                Box::new(self.operand(rng)),
                Box::new(Expr::Int(1)),
            ),
            _ => self.division(rng, left),
        }
    }

    fn division(&self, rng: &mut Rng, dividend: Expr) -> Expr {
        let operator = rng.pick(&[Operator::Divide, Operator::Remainder]);
        let divisor = self.operand(rng);
        if matches!(divisor, Expr::Int(_)) || rng.chance(30) {
            return dividend.apply(operator, Expr::Int(rng.pick(&[2, 2, -2, 3])));
        }
        let quotient = dividend.apply(operator, divisor.clone());
        if self.may_fault {
            return quotient;
        }
        let is_defined = divisor.compare(Relation::Unequal, Expr::Int(0));
        Expr::Conditional(Box::new(is_defined), Box::new(quotient), Box::new(Expr::Int(0)))
    }

    pub fn function(&self, rng: &mut Rng, returns_value: bool) -> Option<usize> {
        let functions = &self.network.functions;
        let fitting =
            (0..functions.len()).filter(|&index| functions[index].returns_value == returns_value);
        rng.choice(fitting.collect::<Vec<_>>())
    }

    pub fn argument(&self, rng: &mut Rng) -> Expr {
        self.without_faults().index(rng, Local::MAX + 1)
    }

    /// Brings `value` into a range, except now and then where faults are wanted.
    pub fn fit(&self, rng: &mut Rng, value: Expr, (min, max): (i32, i32)) -> Expr {
        let (least, greatest) = self.network.interval(&value);
        if least == greatest {
            // A literal out of range could be refused when the model is read.
            return Expr::Int(least.clamp(min, max));
        }
        if (min <= least && greatest <= max) || (self.may_fault && rng.chance(60)) {
            return value;
        }
        if rng.chance(70) {
            let modulus = max - min + 1;
            let whole_turns = ((min - least).max(0) + modulus - 1) / modulus * modulus;
            return value
                .plus(whole_turns - min)
                .apply(Operator::Remainder, Expr::Int(modulus))
                .plus(min);
        }
        value.apply(Operator::Max, Expr::Int(min)).apply(Operator::Min, Expr::Int(max))
    }

    fn comparison(&self, rng: &mut Rng, left: Expr) -> Expr {
        let (least, greatest) = self.network.interval(&left);
        let right = if rng.chance(20) {
            self.operand(rng)
        } else {
            Expr::Int(rng.i32(least..=greatest).clamp(-2, 3))
        };
        let relation = if rng.bool() {
            rng.pick(&[Relation::Equal, Relation::Unequal])
        } else {
            rng.pick(&CLOCK_RELATIONS)
        };
        left.compare(relation, right)
    }

    fn test(&self, rng: &mut Rng) -> Expr {
        let variable = rng
            .choice(&self.readable)
            .filter(|symbol| self.network.variables[symbol.index].is_bool);
        let Some(&flag) = variable else {
            let left = self.integer(rng);
            return self.comparison(rng, left);
        };
        let flag = Expr::Read(self.place(rng, flag));
        if rng.bool() { flag } else { Expr::Not(Box::new(flag)) }
    }

    pub fn condition(&self, rng: &mut Rng) -> Expr {
        let first = self.test(rng);
        match rng.u32(..100) {
            0..78 => first,
            78..92 => first.apply(Operator::Or, self.test(rng)),
            _ => first.apply(Operator::And, self.test(rng)),
        }
    }

    pub fn assignment_to(&self, rng: &mut Rng, variable: Symbol) -> Statement {
        let place = self.place(rng, variable);
        let (min, max) = self.network.range(&place);
        let value = if self.network.variables[variable.index].is_bool {
            if rng.chance(60) { Expr::Bool(rng.bool()) } else { self.condition(rng) }
        } else {
            let value = match rng.u32(..100) {
                0..35 if self.locals.is_empty() => Expr::Int(rng.i32(min..=max)),
                35..60 if self.readable.contains(&variable) => {
                    Expr::Read(place.clone()).plus(rng.pick(&[1, 1, -1]))
                }
                _ => self.integer(rng),
            };
            self.fit(rng, value, (min, max))
        };
        Statement::Assign(place, value)
    }

    pub fn assignment(&self, rng: &mut Rng) -> Option<Statement> {
        let variable = *rng.choice(&self.writable)?;
        Some(self.assignment_to(rng, variable))
    }

    pub fn reset_of(&self, rng: &mut Rng, clock: Symbol) -> Statement {
        let value = match rng.u32(..100) {
            _ if !self.network.features.clock_assignments => Expr::Int(0),
            0..25 => Expr::Int(rng.i32(1..=MAX_CONSTANT)),
            25..45 => {
                let value = self.operand(rng);
                self.fit(rng, value, (0, MAX_CONSTANT))
            }
            _ => Expr::Int(0),
        };
        Statement::SetClock(clock, value)
    }

    pub fn reset(&self, rng: &mut Rng) -> Option<Statement> {
        let clock = *rng.choice(&self.resettable)?;
        Some(self.reset_of(rng, clock))
    }

    /// A constraint on `clock`, which the network's features may turn into a fancier one.
    pub fn constraint(
        &self,
        rng: &mut Rng,
        clock: Symbol,
        relation: Relation,
        constant: i32,
    ) -> ClockConstraint {
        let mut constraint = ClockConstraint::simple(clock, relation, constant);
        if self.network.features.diagonals && rng.chance(35) {
            let others: Vec<Symbol> =
                self.clocks.iter().copied().filter(|&other| other != clock).collect();
            constraint.minus = rng.choice(others);
            if constraint.minus.is_some() {
                constraint.bound = Expr::Int(rng.pick(&[-2, -1, 0, 0, 1, 1, 2]));
            }
        }
        if self.network.features.variable_bounds && rng.chance(35) {
            let bound = self.operand(rng);
            let has_room = self.network.interval(&bound).1 < MAX_CONSTANT;
            constraint.bound = bound.plus((has_room && rng.bool()).into());
        }
        constraint
    }

    pub fn any_constraint(&self, rng: &mut Rng) -> Option<ClockConstraint> {
        let clock = *rng.choice(&self.clocks)?;
        let relation = rng.pick(&CLOCK_RELATIONS);
        // `x < 0` and `x >= 0` say nothing about time.
        let least = matches!(relation, Relation::Less | Relation::AtLeast).into();
        let constant = rng.i32(least..=MAX_CONSTANT);
        Some(self.constraint(rng, clock, relation, constant))
    }

    pub fn upper_bound(&self, rng: &mut Rng) -> Option<ClockConstraint> {
        let pool = if self.resettable.is_empty() || rng.chance(10) {
            &self.clocks
        } else {
            &self.resettable
        };
        let clock = *rng.choice(pool)?;
        let (relation, constant) = (rng.pick(&UPPER_BOUNDS), rng.i32(1..=MAX_CONSTANT));
        Some(self.constraint(rng, clock, relation, constant))
    }
}
