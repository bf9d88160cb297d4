//! A rough partition of memory, to tell which stores of integers a load can see.
//!
//! This is Steensgaard's unification on the drafts, without fields. Each variable shares a class with the
//! objects that it may point to, and each class has one class of contents.

use crate::base::ids::Id;
use crate::frontend::draft::integer_flow::Need;
use crate::frontend::draft::{Call, Draft};
use crate::frontend::globals::{Data, Globals};
use crate::ir::{FunctionId, ObjectId, Stmt, Value, VarId};

const NONE: u32 = u32::MAX;

/// Facts about a class, as bits.
const HAS_OBJECT: u8 = 1;
const IS_READ_AS_POINTER: u8 = 2;
const STARTS_WITH_NUMBER: u8 = 4;

/// The elements are the global objects, then each function's variables and objects.
pub(super) struct MemoryClasses {
    globals: u32,
    /// Where each function's variables begin, and where its objects do.
    starts: Vec<(u32, u32)>,
    parents: Vec<u32>,
    contents: Vec<u32>,
    facts: Vec<u8>,
    /// The pairs that are still to be joined.
    pending: Vec<(u32, u32)>,
}

impl MemoryClasses {
    pub fn new(globals: &Globals<'_>, data: &[Data], drafts: &[Draft]) -> Self {
        let (mut facts, mut starts) = (vec![HAS_OBJECT; globals.count() as usize], Vec::new());
        for draft in drafts {
            let objects = facts.len() + draft.vars as usize;
            starts.push((facts.len() as u32, objects as u32));
            facts.resize(objects, 0);
            facts.resize(objects + draft.objects.len(), HAS_OBJECT);
        }
        let (parents, contents) = ((0..facts.len() as u32).collect(), vec![NONE; facts.len()]);
        let mut classes =
            Self { globals: globals.count(), starts, parents, contents, facts, pending: Vec::new() };
        classes.add_initialisers(data);
        for (function, draft) in drafts.iter().enumerate() {
            let undecided =
                draft.integers.undecided.iter().filter(|undecided| undecided.needs == Need::Address);
            for item in draft.items.iter().chain(undecided.map(|undecided| &undecided.copy)) {
                classes.add_statement(function, item.stmt);
            }
            draft.calls.iter().for_each(|call| classes.add_call(globals, drafts, function, call));
            // All calls through pointers meet in the class of `unknown`.
            if globals.is_address_taken(FunctionId::new(function)) {
                for var in 1..draft.interface() {
                    classes.join_values((function, VarId(var).into()), (function, Value::UNKNOWN));
                }
            }
        }
        // Afterwards every element's parent is its class.
        (0..classes.parents.len() as u32)
            .for_each(|element| classes.parents[element as usize] = classes.find(element));
        classes
    }

    /// The class of the memory that `pointer`, an operand in `function`, points into.
    pub fn of(&self, function: usize, pointer: Value) -> Option<u32> {
        self.element(function, pointer).map(|element| self.parents[element as usize])
    }

    /// A number for the object that `pointer` is the address of, unique in the program.
    pub fn object(&self, function: usize, pointer: Value) -> Option<u32> {
        let object = pointer.object().filter(|&object| object != ObjectId::INTEGER)?;
        Some(object.0.checked_sub(self.globals).map_or(object.0, |local| self.starts[function].1 + local))
    }

    pub fn holds_addresses(&self, class: u32) -> bool {
        let contents = self.contents[class as usize];
        contents != NONE && self.facts[self.parents[contents as usize] as usize] & HAS_OBJECT != 0
    }

    pub fn is_read_as_pointer(&self, class: u32) -> bool {
        self.facts[class as usize] & IS_READ_AS_POINTER != 0
    }

    /// Whether an initialiser puts a number there that may be used as a pointer.
    pub fn starts_with_number(&self, class: u32) -> bool {
        self.facts[class as usize] & STARTS_WITH_NUMBER != 0
    }

    fn element(&self, function: usize, value: Value) -> Option<u32> {
        value.var().map(|var| self.starts[function].0 + var.0).or_else(|| self.object(function, value))
    }

    fn add_initialisers(&mut self, data: &[Data]) {
        let inits =
            data.iter().flat_map(|data| data.objects.iter().map(|object| &data.inits[object.inits.range()]));
        for (inits, object) in inits.zip(0..) {
            for init in inits {
                if init.target == ObjectId::INTEGER {
                    self.note(object, STARTS_WITH_NUMBER);
                } else {
                    self.put(object, init.target.0);
                }
            }
        }
    }

    fn add_statement(&mut self, function: usize, stmt: Stmt) {
        match stmt {
            Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } => {
                self.join_values((function, to.into()), (function, from))
            }
            // Integers are copied too, so the two sides must be one place.
            Stmt::BlockCopy { to, from, .. } => self.join_values((function, to), (function, from)),
            Stmt::Load { to, from, is_pointer } => {
                if let Some(pointer) = self.element(function, from.pointer) {
                    self.put(pointer, self.starts[function].0 + to.0);
                    self.note(pointer, if is_pointer { IS_READ_AS_POINTER } else { 0 });
                }
            }
            Stmt::Store { to, value, .. } => {
                if let Some((pointer, value)) =
                    self.element(function, to.pointer).zip(self.element(function, value))
                {
                    self.put(pointer, value);
                }
            }
            _ => {}
        }
    }

    fn add_call(&mut self, globals: &Globals<'_>, drafts: &[Draft], function: usize, call: &Call) {
        let Some(callee) = globals.function_at(call.callee).map(Id::index) else {
            for &value in call.arguments.iter().chain(&call.results) {
                self.join_values((function, value), (function, Value::UNKNOWN));
            }
            return;
        };
        let draft = &drafts[callee];
        for (&argument, slot) in call.arguments.iter().zip(0..) {
            self.join_values((function, argument), (callee, VarId(draft.slots.min(slot)).into()));
        }
        for (word, &result) in call.results.iter().enumerate().filter(|_| draft.results > 0) {
            self.join_values(
                (function, result),
                (callee, draft.result(word.min(draft.results as usize - 1)).into()),
            );
        }
    }

    fn note(&mut self, element: u32, fact: u8) {
        let class = self.find(element);
        self.facts[class as usize] |= fact;
    }

    /// Makes `value` part of the contents of `memory`.
    fn put(&mut self, memory: u32, value: u32) {
        let class = self.find(memory);
        match self.contents[class as usize] {
            NONE => self.contents[class as usize] = value,
            contents => self.join(contents, value),
        }
    }

    /// Each is an operand, with the function that it is in.
    fn join_values(&mut self, left: (usize, Value), right: (usize, Value)) {
        if let Some((left, right)) = self.element(left.0, left.1).zip(self.element(right.0, right.1)) {
            self.join(left, right);
        }
    }

    fn join(&mut self, left: u32, right: u32) {
        self.pending.push((left, right));
        while let Some((left, right)) = self.pending.pop() {
            let (left, right) = (self.find(left), self.find(right));
            let (kept, gone) = (left.min(right) as usize, left.max(right) as usize);
            if kept != gone {
                self.parents[gone] = kept as u32;
                self.facts[kept] |= self.facts[gone];
                match (self.contents[kept], self.contents[gone]) {
                    (_, NONE) => {}
                    (NONE, contents) => self.contents[kept] = contents,
                    both => self.pending.push(both),
                }
            }
        }
    }

    fn find(&mut self, mut element: u32) -> u32 {
        while self.parents[element as usize] != element {
            let grandparent = self.parents[self.parents[element as usize] as usize];
            self.parents[element as usize] = grandparent;
            element = grandparent;
        }
        element
    }
}
