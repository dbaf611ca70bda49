//! Random functions with branches, loops and early returns.

use fastrand::Rng;

use super::super::expression::{Expr, Local, Place, Relation, Statement};
use super::super::network::Function;
use super::Dice;
use super::data::Vocabulary;

const SCRATCH: Place = Place::Local(Local::Scratch);

/// A function for guards: it has no side effects and never faults.
pub fn pure_function(rng: &mut Rng, globals: &Vocabulary) -> Function {
    let names = globals.without_faults().with_local(Local::Argument);
    let in_loop = names.with_local(Local::Counter);
    let action = if rng.bool() {
        Statement::Return(Some(Expr::local(Local::Counter)))
    } else {
        Statement::Assign(SCRATCH, in_loop.fit(rng, Expr::Read(SCRATCH).plus(1), (0, Local::MAX)))
    };
    let search = Statement::If(in_loop.condition(rng), vec![action], Vec::new());
    let mut body = vec![
        Statement::For(rng.i32(1..=Local::MAX), vec![search]),
        Statement::Return(Some(Expr::Read(SCRATCH))),
    ];
    if rng.bool() {
        let early = Statement::Return(Some(names.argument(rng)));
        body.insert(0, Statement::If(names.condition(rng), vec![early], Vec::new()));
    }
    Function { returns_value: true, body }
}

/// A function for updates: it assigns variables and clocks.
pub fn procedure(rng: &mut Rng, globals: &Vocabulary) -> Function {
    let names = globals.with_local(Local::Argument);
    let mut body = Vec::new();
    for _ in 0..rng.u32(1..=2) {
        match rng.u32(..100) {
            0..45 => {
                let otherwise = if rng.bool() { effect(rng, &names) } else { Vec::new() };
                body.push(Statement::If(names.condition(rng), effect(rng, &names), otherwise));
            }
            45..60 => {
                body.push(Statement::If(
                    names.condition(rng),
                    vec![Statement::Return(None)],
                    Vec::new(),
                ));
                body.extend(effect(rng, &names));
            }
            60..80 => body.push(Statement::For(
                rng.i32(1..=Local::MAX),
                effect(rng, &names.with_local(Local::Counter)),
            )),
            _ => {
                let mut round = effect(rng, &names.with_local(Local::Scratch));
                round.push(Statement::Assign(SCRATCH, Expr::Read(SCRATCH).plus(1)));
                let goes_on =
                    Expr::Read(SCRATCH).compare(Relation::Less, Expr::local(Local::Argument));
                body.push(Statement::While(goes_on, round));
            }
        }
    }
    Function { returns_value: false, body }
}

fn effect(rng: &mut Rng, names: &Vocabulary) -> Vec<Statement> {
    let reset = if rng.chance(45) { names.reset(rng) } else { None };
    reset.or_else(|| names.assignment(rng)).into_iter().collect()
}
