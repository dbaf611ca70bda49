//! Things that occupy cells: variables, constant arrays, clocks and channels, and parts of them.

use std::sync::Arc;

use num_integer::gcd;
use rustc_hash::FxHashMap;

use super::Lowerer;
use super::types::{Size, Sort, Type};
use crate::input::diagnostic::{Fallible, RawDiagnostic, fail};
use crate::input::source::Span;
use crate::input::syntax::ast::Name;
use crate::model::{Array, CheckKind, Expr, ExprId, IdVec, Interval, Op, Stmt, TableId, VarId};

#[derive(Clone, Debug)]
pub struct Object {
    pub ty: Type,
    /// The number of the first cell of each sort, were every dynamic index zero.
    pub base: Size,
    pub indices: Vec<DynamicIndex>,
    pub storage: Storage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Writable,
    ReadOnly,
    /// The cells are not variables but entries of lists in [`Tables`].
    Constant {
        integers: usize,
        /// Their high and low halves, unless one of them is left out.
        doubles: Option<[usize; 2]>,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct DynamicIndex {
    /// Known to lie in `0..len`.
    pub value: ExprId,
    pub len: u32,
    pub stride: Size,
}

/// The contents of constant arrays and records, and the tables that have been cut from them.
#[derive(Clone, Default)]
pub struct Tables {
    contents: Vec<Arc<[i32]>>,
    known_contents: FxHashMap<Arc<[i32]>, usize>,
    cut: FxHashMap<(usize, Array), TableId>,
}

impl Tables {
    pub fn store(&mut self, values: Vec<i32>) -> usize {
        let values: Arc<[i32]> = values.into();
        *self.known_contents.entry(Arc::clone(&values)).or_insert_with(|| {
            self.contents.push(values);
            self.contents.len() - 1
        })
    }

    pub fn entry(&self, list: usize, position: u32) -> i32 {
        self.contents[list][position as usize]
    }

    fn table(
        &mut self,
        list: usize,
        cells: Array,
        tables: &mut IdVec<TableId, Vec<i32>>,
    ) -> TableId {
        let entries = cells.variables().map(|cell| self.contents[list][cell.0 as usize]);
        *self.cut.entry((list, cells)).or_insert_with(|| tables.push(entries.collect()))
    }
}

impl Object {
    pub fn new(ty: Type, base: Size, storage: Storage) -> Object {
        Object { ty, base, indices: Vec::new(), storage }
    }

    pub fn read_only(mut self) -> Object {
        if self.storage == Storage::Writable {
            self.storage = Storage::ReadOnly;
        }
        self
    }

    fn part(&self, ty: &Type, offset: Size) -> Object {
        let base = self.base.plus(offset);
        let indices = self.indices.clone();
        Object { ty: ty.clone(), base, indices, storage: self.storage }
    }

    /// An element or field by its position.
    pub fn nth(&self, position: usize) -> Option<Object> {
        match &self.ty {
            Type::Array(array) if position < array.indices.count() => {
                Some(self.part(&array.element, array.element.size().times(position as u32)))
            }
            Type::Record(record) => {
                record.fields.get(position).map(|(_, ty, offset)| self.part(ty, *offset))
            }
            _ => None,
        }
    }

    /// The two words of a [`Type::Double`].
    pub fn halves(&self) -> [Object; 2] {
        [0, 1].map(|offset| self.part(&Type::Int(Interval::ALL), Size::only(Sort::Data, offset)))
    }

    /// The two words of a [`Type::Real`], if it is a known constant.
    pub fn constant_halves(&self) -> Option<[Object; 2]> {
        let Storage::Constant { doubles: Some(lists), .. } = self.storage else { return None };
        let as_data = |size: Size| Size::only(Sort::Data, size.of(Sort::Real));
        let index = |index: &DynamicIndex| DynamicIndex { stride: as_data(index.stride), ..*index };
        Some(lists.map(|integers| Object {
            ty: Type::Int(Interval::ALL),
            base: as_data(self.base),
            indices: self.indices.iter().map(index).collect(),
            storage: Storage::Constant { integers, doubles: None },
        }))
    }

    /// Its integers and Booleans, and the halves of its computed doubles.
    fn words(&self) -> Vec<(Object, Interval)> {
        let split =
            |cell: Object| if cell.ty == Type::Double { cell.halves().into() } else { vec![cell] };
        let cells = self.cells().into_iter().flat_map(split);
        cells.filter_map(|cell| cell.ty.range().map(|range| (cell, range))).collect()
    }

    /// Adds its variables that are `meta`: all of them, or those of such fields.
    pub fn gather_meta(&self, is_meta: bool, found: &mut impl Extend<VarId>) {
        if is_meta {
            let first = self.base.of(Sort::Data);
            return found.extend((first..first + self.ty.size().of(Sort::Data)).map(VarId));
        }
        if matches!(&self.ty, Type::Array(array) if array.element.nesting() == 0) {
            return;
        }
        for (at, part) in (0..).map_while(|at| self.nth(at)).enumerate() {
            part.gather_meta(matches!(&self.ty, Type::Record(record) if record.meta[at]), found);
        }
    }

    /// Every single cell, in order.
    pub fn cells(&self) -> Vec<Object> {
        let mut cells = Vec::new();
        self.clone().gather(&mut cells);
        cells
    }

    fn gather(self, cells: &mut Vec<Object>) {
        if self.ty.nesting() == 0 {
            return cells.push(self);
        }
        (0..).map_while(|position| self.nth(position)).for_each(|part| part.gather(cells));
    }
}

impl Lowerer<'_> {
    pub(super) fn element(
        &mut self,
        mut array: Object,
        index: ExprId,
        span: Span,
    ) -> Fallible<Object> {
        let (element, indices) = match &array.ty {
            Type::Array(ty) => (ty.element.clone(), ty.indices),
            // Every variable of TChecker is an array, though mostly of size 1.
            ty if self.program.is_tchecker => (ty.clone(), Interval::exactly(0)),
            ty => {
                return fail(span, format!("{} cannot be indexed", ty.describe()));
            }
        };
        let index = self.checked(index, CheckKind::Index, indices, span);
        let value = self.with_constant(Op::Sub, index, indices.min);
        let stride = element.size();
        match self.as_constant(value) {
            Some(position) => array.base = array.base.plus(stride.times(position as u32)),
            None => array.indices.push(DynamicIndex { value, len: indices.count() as u32, stride }),
        }
        Ok(Object { ty: element, ..array })
    }

    pub(super) fn field_position(&self, object: &Object, name: Name) -> Fallible<usize> {
        let text = self.text(name.symbol);
        let Type::Record(record) = &object.ty else {
            let message = format!("{} has no field `{text}`", object.ty.describe());
            return fail(name.span, message);
        };
        let known = record.fields.iter().map(|(symbol, ..)| self.text(*symbol));
        let found = record.positions.get(&name.symbol).copied();
        found.ok_or_else(|| RawDiagnostic::unknown(name.span, "field", text, known))
    }

    /// The cells that the dynamic indices of a single cell reach, and one index among those.
    fn flatten(&mut self, cell: &Object, sort: Sort) -> (Array, ExprId) {
        let stride =
            cell.indices.iter().fold(0, |common, index| gcd(common, index.stride.of(sort)));
        let stride = stride.max(1);
        let mut len = 1;
        let mut flat = self.constant(0);
        for index in &cell.indices {
            let weight = index.stride.of(sort) / stride;
            len += (index.len - 1) * weight;
            let term = self.with_constant(Op::Mul, index.value, weight as i32);
            flat = self.binary(Op::Add, flat, term);
        }
        (Array { first: VarId(cell.base.of(sort)), stride, len }, flat)
    }

    /// The value of an integer or Boolean cell.
    pub(super) fn read(&mut self, cell: &Object) -> ExprId {
        let first = cell.base.of(Sort::Data);
        match (cell.storage, cell.indices.is_empty()) {
            (Storage::Constant { integers: list, .. }, true) => {
                self.constant(self.program.tables.contents[list][first as usize])
            }
            (_, true) => self.add(Expr::Var(VarId(first))),
            (Storage::Constant { integers: list, .. }, false) => {
                let (cells, index) = self.flatten(cell, Sort::Data);
                let known = self.network.code.tables.len();
                let table = self.program.tables.table(list, cells, &mut self.network.code.tables);
                self.budget.work += (self.network.code.tables.len() - known) * cells.len as usize;
                self.add(Expr::Table(table, index))
            }
            (_, false) => {
                let (array, index) = self.flatten(cell, Sort::Data);
                self.add(Expr::Element(array, index))
            }
        }
    }

    /// Sets an integer or Boolean cell to a value that is known to be in its range.
    pub(super) fn write(&mut self, cell: &Object, value: ExprId) {
        if cell.indices.is_empty() {
            return self.emit(Stmt::Assign(VarId(cell.base.of(Sort::Data)), value));
        }
        let (array, index) = self.flatten(cell, Sort::Data);
        self.emit(Stmt::Store { array, index, value });
    }

    /// The numbers that a clock or channel may have, each with the condition under which it does.
    /// There is at least one, and each condition fails where an index does.
    pub(super) fn candidates(
        &mut self,
        cell: &Object,
        sort: Sort,
        span: Span,
    ) -> Fallible<Vec<(ExprId, u32)>> {
        if cell.indices.is_empty() {
            return Ok(vec![(self.constant(1), cell.base.of(sort))]);
        }
        let mut offsets = vec![0];
        for index in &cell.indices {
            let Interval { min, max } = self.range(index.value);
            let positions = min.max(0) as u32..=(max as u32).min(index.len - 1);
            self.charge_work(offsets.len() * positions.clone().count(), span)?;
            let spread = |&offset: &u32| {
                positions.clone().map(move |at| offset + at * index.stride.of(sort))
            };
            offsets = offsets.iter().flat_map(spread).collect();
        }
        offsets.sort_unstable();
        offsets.dedup();
        let (cells, index) = self.flatten(cell, sort);
        let candidate = |offset: u32| {
            let when = self.with_constant(Op::Eq, index, (offset / cells.stride) as i32);
            (when, cells.first.0 + offset)
        };
        Ok(offsets.into_iter().map(candidate).collect())
    }

    pub(super) fn freeze_indices(&mut self, object: &mut Object) {
        for index in &mut object.indices {
            index.value = self.freeze(index.value);
        }
    }

    /// A new object of scratch variables, which nothing has written yet.
    pub(super) fn scratch_object(&mut self, ty: &Type, span: Span) -> Fallible<Object> {
        if !ty.is_plain() {
            let problem =
                RawDiagnostic::error(span, "a function cannot have clocks or channels of its own");
            return Err(problem.with_hint("pass them by reference, with `&`"));
        }
        self.charge_work(ty.cost(), span)?;
        let base = Size::only(Sort::Data, self.network.variables.len() as u32);
        let ty = if self.mode.computes_doubles { ty.with_doubles(span)? } else { ty.clone() };
        let object = Object::new(ty, base, Storage::Writable);
        object.words().into_iter().for_each(|(_, range)| _ = self.scratch(range));
        Ok(object)
    }

    /// Gives each cell the value nearest to zero.
    pub(super) fn clear(&mut self, object: &Object) {
        for (cell, range) in object.words() {
            let value = self.constant(range.nearest(0));
            self.write(&cell, value);
        }
    }
}
