//! Loads, stores and block copies.

use super::arithmetic::wrapped;
use super::cells::{Cell, Cells, SomeCells, Spot};
use super::explore::Explorer;
use super::path::{Path, Reach};
use super::rules::Event;
use super::unseen::Writer;
use super::values::{Origin, Source, Symbol, Value};
use crate::ir::routine::{Action, Operand, Operation, OperationFlags};
use crate::ir::{Init, ObjectFlags, ObjectId};

impl Explorer<'_> {
    /// The value of an [`Action::Move`].
    pub fn moved(&mut self, path: &Path, value: Value, operation: &Operation, operands: &[Operand]) -> Value {
        match (value, operands) {
            (Value::Blank, &[Operand::Register(register)])
                if operation.flags.has(OperationFlags::POINTER) =>
            {
                self.symbols.fresh(Origin::Uninitialised {
                    load: self.site,
                    trail: path.trail,
                    source: Source::Register(register),
                    is_unclear: false,
                })
            }
            _ => value,
        }
    }

    /// Checks an access through `pointer`, and says where it goes. `None` ends the path, as a null pointer does.
    fn locate(&mut self, path: &mut Path, pointer: Value) -> Option<Spot> {
        let (symbol, offset) = match self.resolve(path, pointer) {
            Value::At(symbol, offset) if offset.unsigned_abs() < Spot::END as u64 / 2 => {
                (symbol, offset as i32)
            }
            Value::Number(-4096..4096) => return None,
            Value::Blank => {
                self.happen(path, Value::Blank, Event::Use);
                return None;
            }
            other => {
                self.escape(path, other);
                (self.symbols.origins.add(Origin::Input), 0)
            }
        };
        if !matches!(self.symbols.origins[symbol], Origin::Local(_) | Origin::Global(_)) {
            path.facts.exclude(symbol, 0);
        }
        self.happen(path, Value::At(symbol, 0), Event::Use);
        Some(Spot { object: self.symbols.object(symbol), via: symbol, offset })
    }

    pub fn load(&mut self, path: &mut Path, pointer: Value, load: &Operation) -> Option<Value> {
        let (spot, size) = (self.locate(path, pointer)?, size_of_access(load));
        let is_pointer = load.flags.has(OperationFlags::POINTER);
        let was_not_null = self.refresh(path, spot, size);
        let mut found = &path.cells.0[path.cells.overlapping(spot, size)];
        let whole = path.cells.of(spot.object).first().filter(|cell| cell.size == Spot::END).copied();
        let everywhere = whole.map(|cell| Cell { spot, size, ..cell });
        if found.is_empty() && !spot.is_exact() {
            found = everywhere.as_slice();
        }
        let value = if found.is_empty() {
            if !spot.is_exact() {
                // It may be any of the pointers that the object is known to hold.
                self.escape_contents(path, spot.object);
            }
            let value = self
                .initial_value(spot, size)
                .unwrap_or_else(|| self.symbols.fresh(Origin::Read(spot.object)));
            value
                .symbol()
                .filter(|_| was_not_null)
                .into_iter()
                .for_each(|symbol| path.facts.exclude(symbol, 0));
            let cell = Cell { is_written: false, ..self.cell_for(path, spot, value, load) };
            path.cells.replace(spot, size, &[cell]);
            value
        } else {
            let found = SomeCells::from_slice(found);
            self.read(path, &found, spot.offset, load)
        };
        Some(match value {
            Value::Blank if is_pointer => {
                let (source, is_unclear) =
                    (Source::Object(spot.object), self.is_array_or_unclear(path, spot));
                self.symbols.fresh(Origin::Uninitialised {
                    load: self.site,
                    trail: path.trail,
                    source,
                    is_unclear,
                })
            }
            Value::Blank if !load.flags.has(OperationFlags::AGGREGATE) => self.symbols.input(),
            value => value,
        })
    }

    /// How much of an array is filled mostly depends on counts that the path knows nothing about.
    fn is_array_or_unclear(&self, path: &Path, spot: Spot) -> bool {
        path.tracked(spot.object).is_some_and(|own| own.is_fill_unclear)
            || matches!(self.symbols.origins[spot.object], Origin::Block(block) if !block.has_fixed_size)
    }

    /// The value of the bytes at `offset` that `access` moves, given the cells that overlap them.
    fn read(&mut self, path: &mut Path, cells: &[Cell], offset: i32, access: &Operation) -> Value {
        let size = size_of_access(access);
        let parts = self.parts(path, cells, offset, size);
        let is_scalar = !access.flags.has(OperationFlags::AGGREGATE);
        match parts[..] {
            [only] if only.size == size && (is_scalar || only.is_uniform()) => return only.value,
            [] if is_scalar => return self.part_of_number(path, cells, offset, size),
            _ => {}
        }
        let add = |number: i64, part: &Cell| {
            let own = path.facts.resolve(part.value).number().filter(|_| size <= 8)?;
            Some(number | (own & (u64::MAX >> (64 - 8 * part.size)) as i64) << (8 * part.spot.offset))
        };
        let is_covered = is_scalar && parts.iter().map(|part| part.size).sum::<i32>() == size;
        match parts.iter().try_fold(0, add).filter(|_| is_covered) {
            Some(number) => Value::Number(wrapped(number, 8 * i64::from(size))),
            None => self.symbols.fresh(Origin::Aggregate(parts[..].into())),
        }
    }

    /// Some bytes out of one wider cell, in little-endian order.
    fn part_of_number(&mut self, path: &Path, cells: &[Cell], offset: i32, size: i32) -> Value {
        let &[whole] = cells else { return self.symbols.input() };
        let skipped = 8 * (i64::from(offset) - i64::from(whole.spot.offset));
        match path.facts.resolve(whole.value) {
            Value::Number(number) if (0..64).contains(&skipped) && offset + size <= whole.end() => {
                Value::Number(wrapped(number >> skipped, 8 * i64::from(size)))
            }
            value => Value::At(
                self.symbols.computed(Action::Extract, value, Value::Number(skipped << 32 | i64::from(size))),
                0,
            ),
        }
    }

    /// What `cells` say of the `size` bytes at `offset`, with offsets from 0. An address that is cut in two escapes.
    fn parts(&mut self, path: &mut Path, cells: &[Cell], offset: i32, size: i32) -> SomeCells {
        let (mut parts, end) = (SomeCells::new(), offset.saturating_add(size));
        for cell in cells.iter().filter(|cell| cell.spot.offset < end && cell.end() > offset) {
            match cell.cut(offset, end) {
                Some(part) => {
                    parts.push(Cell { spot: Spot { offset: part.spot.offset - offset, ..part.spot }, ..part })
                }
                None => self.escape(path, cell.value),
            }
        }
        parts
    }

    fn initial_value(&mut self, spot: Spot, size: i32) -> Option<Value> {
        let Origin::Global(global) = self.symbols.origins[spot.via] else { return None };
        let program = &self.survey.program;
        let offset = u32::try_from(spot.offset).ok().filter(|_| self.survey.never_changes(global))?;
        let inits = if program[global].is(ObjectFlags::FIELDLESS) { &[] } else { program.inits(global) };
        let first = inits.partition_point(|init| init.offset < offset);
        match inits.get(first).filter(|init| init.offset == offset && init.target > ObjectId::INTEGER) {
            Some(init) if size as u32 == program.word() && init.addend != Init::ANYWHERE => {
                Some(self.address(init.target).plus(init.addend.into()))
            }
            _ => program.initial_number(global, offset, size as u32).map(Value::Number),
        }
    }

    pub fn store(&mut self, path: &mut Path, pointer: Value, value: Value, store: &Operation) -> Option<()> {
        let (spot, size) = (self.locate(path, pointer)?, size_of_access(store));
        if let (Value::At(symbol, _), false) = (value, store.flags.has(OperationFlags::POINTER))
            && path.cells.0[path.cells.overlapping(spot, size)].iter().any(|old| old.value == value.plus(1))
            && !path.has_released()
        {
            path.counter = Some(symbol);
        }
        let cells = self.unpacked(self.cell_for(path, spot, value, store), store);
        let member = store.flags.has(OperationFlags::POINTER).then_some(store.member);
        self.write(path, spot, size, cells, member);
        Some(())
    }

    fn cell_for(&self, path: &Path, spot: Spot, value: Value, access: &Operation) -> Cell {
        let (member, is_pointer) = (access.member, access.flags.has(OperationFlags::POINTER));
        Cell { member, is_pointer, time: path.time, ..Cell::new(spot, size_of_access(access), value) }
    }

    /// The cells that `whole` consists of: several if its value is an aggregate.
    fn unpacked(&self, whole: Cell, access: &Operation) -> SomeCells {
        match whole.value {
            Value::At(symbol, 0) if matches!(self.symbols.origins[symbol], Origin::Aggregate(_)) => placed(
                self.members_of(whole.value).iter().filter_map(|part| part.cut(0, whole.size)),
                whole.spot,
            ),
            _ if access.flags.has(OperationFlags::AGGREGATE) && !whole.is_uniform() => SomeCells::new(),
            _ => SomeCells::from_slice(&[whole]),
        }
    }

    /// The cells in `value`, if it is an aggregate.
    pub fn members_of(&self, value: Value) -> &[Cell] {
        match value.symbol().map(|symbol| &self.symbols.origins[symbol]) {
            Some(Origin::Aggregate(cells)) => cells,
            _ => &[],
        }
    }

    /// Puts `cells` in the place of the `size` bytes at `spot`. `pointer` is the member, if it may be a pointer.
    fn write(&mut self, path: &mut Path, spot: Spot, size: i32, mut cells: SomeCells, pointer: Option<u16>) {
        let is_exposed = self.is_exposed(path, spot.object);
        if !spot.is_exact() {
            self.forget(path, spot.object, |cell| cell.spot.via != spot.via && cell.is_written);
            cells.iter().for_each(|cell| self.escape(path, cell.value));
        } else if is_exposed {
            cells.iter().for_each(|cell| self.spread(path, cell.value, Reach::Shared));
            if let Some(member) = pointer {
                self.log(path, Writer::Store(spot.object, member));
            }
        }
        cells.iter_mut().for_each(|cell| (cell.time, cell.is_written) = (path.time, true));
        path.cells.replace(spot, size, &cells);
    }

    /// An [`Action::Copy`] from `source`, or an [`Action::Fill`] with it.
    pub fn write_range(
        &mut self,
        path: &mut Path,
        action: Action,
        to: Value,
        source: Value,
        length: Value,
    ) -> Option<()> {
        let length = path.facts.resolve(length).number().and_then(|length| i32::try_from(length).ok());
        let is_null = |pointer| path.facts.resolve(pointer) == Value::NULL;
        if length == Some(0)
            || (length.is_none() && (is_null(to) || (action == Action::Copy && is_null(source))))
        {
            return Some(());
        }
        let from = if action == Action::Copy { Some(self.locate(path, source)?) } else { None };
        let spot = self.locate(path, to)?;
        let Some(size) = length.filter(|size| (0..Spot::END / 2).contains(size)) else {
            from.into_iter().for_each(|from| self.escape_contents(path, from.object));
            self.forget(path, spot.object, |cell| !spot.is_exact() || cell.end() > spot.offset);
            return Some(());
        };
        let cells = match from {
            Some(from) => self.copied(path, from, size),
            None if source == Value::NULL => {
                SomeCells::from_slice(&[Cell::new(Spot::start_of(spot.object), size, source)])
            }
            None => SomeCells::new(),
        };
        self.write(path, spot, size, placed(cells, spot), None);
        Some(())
    }

    /// The cells of the `size` bytes at `from`, with offsets from 0.
    fn copied(&mut self, path: &mut Path, from: Spot, size: i32) -> SomeCells {
        self.refresh(path, from, size);
        if !from.is_exact() {
            self.escape_contents(path, from.object);
        }
        let mut cells = SomeCells::from_slice(&path.cells.0[path.cells.overlapping(from, size)]);
        if let (Origin::Global(global), true) = (&self.symbols.origins[from.via], cells.is_empty()) {
            // The initialiser of a local struct or array is a constant that is copied.
            for (offset, size) in self.survey.initialised_parts(*global) {
                let spot = Spot { offset, ..from };
                cells.extend(self.initial_value(spot, size).map(|value| Cell::new(spot, size, value)));
            }
        }
        self.parts(path, &cells, from.offset, size)
    }

    /// The value of an [`Action::Extract`] or an [`Action::Insert`].
    pub fn access_member(
        &mut self,
        path: &mut Path,
        whole: Value,
        offset: Value,
        member: Value,
        access: &Operation,
    ) -> Value {
        let offset = offset.number().unwrap_or(0).clamp(0, i64::from(Spot::END / 2)) as i32;
        let mut cells = Cells(self.members_of(whole).to_vec());
        if access.action == Action::Extract {
            return if whole == Value::NULL { whole } else { self.read(path, &cells.0, offset, access) };
        }
        let spot = Spot { offset, ..Spot::start_of(Symbol::default()) };
        cells.0.iter_mut().for_each(|cell| cell.spot = Spot { offset: cell.spot.offset, ..spot });
        let new = self.unpacked(self.cell_for(path, spot, member, access), access);
        cells.replace(spot, size_of_access(access), &new);
        self.symbols.fresh(Origin::Aggregate(cells.0.into()))
    }
}

fn size_of_access(access: &Operation) -> i32 {
    access.amount.clamp(1, i64::from(Spot::END / 2)) as i32
}

/// `cells`, whose offsets count from 0, at `spot`.
fn placed(cells: impl IntoIterator<Item = Cell>, spot: Spot) -> SomeCells {
    let place = |cell: Cell| Cell { spot: Spot { offset: spot.offset + cell.spot.offset, ..spot }, ..cell };
    cells.into_iter().map(place).collect()
}
