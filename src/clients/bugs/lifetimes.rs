//! The life of objects: how they are made, escape, are freed and are lost.

use smallvec::{SmallVec, smallvec};

use super::calls::Call;
use super::cells::{Cell, Spot};
use super::explore::Explorer;
use super::path::{Path, Reach, Tracked};
use super::rules::{self, Event, State};
use super::values::{Block, Origin, Symbol, Value};
use crate::ir::routine::{BARE, Operand};
use crate::ir::{Conduct, ConductFlags};

impl Explorer<'_> {
    /// The object that `value` points into.
    pub fn object_of(&self, path: &Path, value: Value) -> Option<Symbol> {
        path.facts.resolve(value).symbol().map(|symbol| self.symbols.object(symbol))
    }

    pub fn state_of(&self, path: &Path, object: Symbol) -> State {
        match self.symbols.origins[object] {
            Origin::Global(_) => State::Static,
            Origin::Uninitialised { .. } => State::Uninitialised,
            Origin::Local(_) => path.tracked(object).map_or(State::Returned, |own| own.state),
            _ => path.tracked(object).map_or(State::Foreign, |own| own.state),
        }
    }

    /// Holds `event` against the rules. `pointer` must be resolved.
    #[inline]
    pub fn happen(&mut self, path: &Path, pointer: Value, event: Event) {
        let object = pointer.symbol().map(|symbol| self.symbols.object(symbol));
        let state = match object {
            Some(object) => {
                (event == Event::Use).then(|| self.note_use(object));
                self.state_of(path, object)
            }
            None if pointer == Value::Blank => State::Uninitialised,
            None => return,
        };
        if let Some(rule) = rules::broken(state, event) {
            self.report(path, rule, object, true);
        }
    }

    pub fn declare(&mut self, path: &mut Path) -> Value {
        let object = self.symbols.origins.add(Origin::Local(self.site));
        self.begin(path, object, State::Local, Some(Value::Blank))
    }

    /// A new block. Its address may turn out to be null, unless the allocator never fails.
    pub fn allocate(&mut self, path: &mut Path, call: &Call<'_>, conduct: Conduct) -> Value {
        let is_pooled = conduct.flags.has(ConductFlags::POOLED);
        let has_fixed_size = call.arguments().iter().any(|size| size.number().is_some());
        let block = Block { site: self.site, family: conduct.family, is_pooled, has_fixed_size };
        let object = self.symbols.origins.add(Origin::Block(block));
        if conduct.flags.has(ConductFlags::NEVER_FAILS) {
            path.facts.exclude(object, 0);
        }
        path.remember(("allocation", self.site.operation));
        self.begin(
            path,
            object,
            State::Allocated,
            conduct.flags.has(ConductFlags::BLANK).then_some(Value::Blank),
        )
    }

    fn begin(&mut self, path: &mut Path, object: Symbol, state: State, contents: Option<Value>) -> Value {
        path.track(Tracked::new(object, state, self.site, path.trail));
        path.cells.0.extend(contents.map(|value| Cell::new(Spot::start_of(object), Spot::END, value)));
        Value::At(object, 0)
    }

    pub fn free(&mut self, path: &mut Path, pointer: Value, conduct: Conduct) {
        let pointer = path.facts.resolve(pointer);
        let Value::At(symbol, offset) = pointer else { return self.happen(path, pointer, Event::Free) };
        let object = self.symbols.object(symbol);
        let state = self.state_of(path, object);
        let event = match self.symbols.origins[object] {
            // A pool may keep a header, or lie in any memory.
            _ if conduct.flags.has(ConductFlags::POOLED) && matches!(state, State::Local | State::Static) => {
                return;
            }
            Origin::Block(block) if state == State::Allocated && !block.is_pooled => match () {
                _ if symbol == object && offset != 0 => Event::FreeInside,
                _ if block.family != conduct.family && !conduct.flags.has(ConductFlags::POOLED) => {
                    Event::FreeAsOther
                }
                _ => Event::Free,
            },
            _ => Event::Free,
        };
        self.happen(path, pointer, event);
        // An address inside foreign memory may be that of a block of its own.
        if state == State::Allocated || (state == State::Foreign && symbol == object && offset <= 0) {
            let is_released = path.has_released();
            let freed_under = path
                .tag
                .filter(|tag| matches!(self.symbols.origins[object], Origin::Read(own) if own == tag.0));
            let old = path.tracked(object).copied().unwrap_or(Tracked::new(object, state, self.site, 0));
            let trails = (old.trails.0, path.trail);
            path.track(Tracked {
                state: State::Freed,
                freed: self.site,
                trails,
                is_released,
                freed_under,
                ..old
            });
            // Its pointers stay, so that a walk which reads on after the free does not also lose the rest of its list.
            path.cells.take(object, |cell| !cell.is_pointer);
            path.remember(("free", self.site.operation));
        }
    }

    /// `value` gets to code or memory that the path does not follow.
    pub fn escape(&mut self, path: &mut Path, value: Value) {
        self.spread(path, value, Reach::Escaped);
    }

    pub fn escape_contents(&mut self, path: &mut Path, object: Symbol) {
        let values: SmallVec<[_; 8]> = path.cells.of(object).iter().map(|cell| cell.value).collect();
        values.into_iter().for_each(|value| self.escape(path, value));
    }

    /// Raises the reach of all that `value` leads to.
    pub fn spread(&mut self, path: &mut Path, value: Value, reach: Reach) {
        let mut pending: SmallVec<[Value; 8]> = smallvec![value];
        while let Some(value) = pending.pop() {
            pending.extend(self.members_of(value).iter().map(|cell| cell.value));
            let Some(object) = self.object_of(path, value) else { continue };
            let Some(tracked) = path.tracked_mut(object).filter(|own| own.reach < reach) else { continue };
            let (was_private, site) = (tracked.reach == Reach::Private, tracked.allocated);
            tracked.reach = reach;
            if was_private && tracked.state == State::Allocated {
                path.remember(("escape", site.operation));
            }
            if reach == Reach::Escaped {
                path.cells.take(object, |cell| cell.value == Value::Blank);
            }
            pending.extend(path.cells.of(object).iter().map(|cell| cell.value));
        }
    }

    /// Forgets the `chosen` cells of `object`. What they pointed to may still be there, so it escapes.
    pub fn forget(&mut self, path: &mut Path, object: Symbol, chosen: impl FnMut(&Cell) -> bool) {
        path.cells.take(object, chosen).iter().for_each(|cell| self.escape(path, cell.value));
    }

    /// Ends the current frame, whose symbols start at `first_symbol`. The only register of `path` is its result.
    pub fn leave(&mut self, path: &mut Path, first_symbol: usize) {
        let (first, frame) = (Symbol(first_symbol as u32), self.site.frame);
        let own = path.objects.partition_point(|tracked| tracked.object < first);
        for local in path.objects.extract_if(own.., |tracked| tracked.state == State::Local) {
            path.cells.take(local.object, |_| true);
        }
        if let Some(call) = self.frames[frame].call {
            for index in own..path.objects.len() {
                if path.objects[index].allocated.frame == frame
                    && self.is_wrapped(path, &path.objects[index], first)
                {
                    path.objects[index].allocated = call;
                }
            }
        }
        self.find_leaks(path, own);
    }

    /// Whether the function that returns is a wrapper for `block`: it has passed something of its caller's on to the
    /// allocator, such as the size, and hands the block out as its result or through an argument.
    fn is_wrapped(&self, path: &Path, block: &Tracked, first: Symbol) -> bool {
        let routine = &self.function_of(block.allocated).routine;
        let operands = routine.operands_of(self.operation_at(block.allocated));
        let is_out = |cell: &Cell| {
            let is_callers = cell.spot.object < first
                && cell.member == BARE
                && self.state_of(path, cell.spot.object) != State::Static;
            is_callers && cell.value == Value::At(block.object, 0)
        };
        block.state == State::Allocated
            && routine.parameters > 0
            && operands.iter().any(|own| matches!(own, Operand::Register(_)))
            && (self.object_of(path, path.registers[0]) == Some(block.object)
                || path.cells.0.iter().any(is_out))
    }

    /// Reports the blocks among the path's objects from `first` on that nothing points to. They were allocated
    /// during the call that now returns, so no register of a caller can have them.
    fn find_leaks(&mut self, path: &mut Path, first: usize) {
        let can_leak = |own: &&Tracked| {
            let is_owned =
                matches!(self.symbols.origins[own.object], Origin::Block(block) if !block.is_pooled);
            is_owned && own.state == State::Allocated && own.reach < Reach::Escaped
        };
        let mut lost: SmallVec<[Symbol; 8]> =
            path.objects[first..].iter().filter(can_leak).map(|own| own.object).collect();
        if lost.is_empty() {
            return;
        }
        let is_holder = |object: Symbol| match self.symbols.origins[object] {
            Origin::Global(global) => !self.survey.is_write_only(global),
            _ => lost.binary_search(&object).is_err() && self.state_of(path, object) != State::Freed,
        };
        let held =
            path.cells.0.iter().filter(|cell| cell.value.symbol().is_some() && is_holder(cell.spot.object));
        let roots = held.map(|cell| cell.value).chain([path.registers[0]]).collect();
        self.remove_reached(path, roots, &mut lost);
        // A block that only a lost one points to is part of the same leak. The older is mostly the owner.
        let is_pointed_to = |block: Symbol, others: &[Symbol]| {
            let mut cells =
                others.iter().filter(|&&other| other != block).flat_map(|&other| path.cells.of(other));
            cells.any(|cell| self.object_of(path, cell.value) == Some(block))
        };
        let mut order = lost.clone();
        order.sort_by_key(|&block| is_pointed_to(block, &lost));
        for block in order {
            if lost.contains(&block) {
                self.happen(path, Value::At(block, 0), Event::Lose);
                self.remove_reached(path, vec![Value::At(block, 0)], &mut lost);
                self.escape(path, Value::At(block, 0));
            }
        }
    }

    /// Removes from `blocks`, which are sorted, those that `pending` lead to through one another.
    fn remove_reached(&self, path: &Path, mut pending: Vec<Value>, blocks: &mut SmallVec<[Symbol; 8]>) {
        while let Some(value) = pending.pop().filter(|_| !blocks.is_empty()) {
            pending.extend(self.members_of(value).iter().map(|cell| cell.value));
            if let Some(Ok(at)) = self.object_of(path, value).map(|object| blocks.binary_search(&object)) {
                pending.extend(path.cells.of(blocks.remove(at)).iter().map(|cell| cell.value));
            }
        }
    }
}
