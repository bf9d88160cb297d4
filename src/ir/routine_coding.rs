//! Routines as bytes. Every number is in LEB128, and a routine is checked when it is read.

use super::records::{FunctionId, ObjectId, Place, Span};
use super::routine::{Action, NamedLocal, Operand, Operation, OperationFlags, Routine};
use super::tables::Program;
use crate::base::ids::Id;
use crate::base::{leb128, text};

impl Routine {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer::default();
        out.all([self.parameters, self.registers, self.operations.len() as u32, self.locals.len() as u32]);
        for operation in &self.operations {
            let &Operation { action, flags, member, to, amount, operands, place } = operation;
            out.all([
                action as u32,
                flags.0,
                member.into(),
                to.map_or(0, |to| to + 1),
                operands.len() as u32,
            ]);
            out.signed(amount);
            out.place(place);
            self.operands_of(operation).iter().for_each(|&operand| out.operand(operand));
        }
        for local in &self.locals {
            out.all([local.register, local.name.len() as u32]);
            out.place(local.place);
            out.bytes.extend(local.name.as_bytes());
        }
        out.bytes
    }
}

impl Program<'_> {
    /// False for a program that was saved in format version 1.
    pub(crate) fn has_routines(&self) -> bool {
        !self.routine_starts.is_empty()
    }

    /// The routine of an original function, or `None` if it is damaged. It is empty if the function has no body.
    pub(crate) fn routine(&self, function: FunctionId) -> Option<Routine> {
        let [start, end] = [0, 1].map(|next| self.routine_starts[function.index() + next] as usize);
        if start == end {
            return Some(Routine::default());
        }
        Reader { program: self, bytes: &self.routine_bytes[start..end], place: Place::default() }.routine()
    }

    pub(super) fn has_sound_routines(&self) -> bool {
        !self.has_routines()
            || (self.routine_starts.len() == self.originals() + 1
                && self.conducts.len() == self.originals()
                && self.routine_starts.is_sorted()
                && self.routine_starts.last() == Some(&(self.routine_bytes.len() as u64)))
    }
}

#[derive(Default)]
struct Writer {
    bytes: Vec<u8>,
    /// Each place is written as its distance from the one before.
    place: Place,
}

impl Writer {
    fn all<const N: usize>(&mut self, numbers: [u32; N]) {
        numbers.into_iter().for_each(|number| leb128::write(&mut self.bytes, number.into()));
    }

    fn signed(&mut self, number: i64) {
        leb128::write(&mut self.bytes, leb128::zigzag(number));
    }

    fn place(&mut self, place: Place) {
        self.signed(i64::from(place.file) - i64::from(self.place.file));
        self.signed(i64::from(place.line) - i64::from(self.place.line));
        self.place = place;
    }

    /// The first number tells the kinds apart. From 4 on, it is a register.
    fn operand(&mut self, operand: Operand) {
        match operand {
            Operand::Unknown => self.all([0]),
            Operand::Undefined => self.all([1]),
            Operand::Number(number) => {
                self.all([2]);
                self.signed(number);
            }
            Operand::Address(object, offset) => {
                self.all([3, object.0]);
                self.signed(offset.into());
            }
            Operand::Register(register) => self.all([4 + register]),
        }
    }
}

struct Reader<'a> {
    program: &'a Program<'a>,
    bytes: &'a [u8],
    place: Place,
}

impl Reader<'_> {
    fn routine(&mut self) -> Option<Routine> {
        // Each register is named somewhere, unless it is a parameter. This bounds what running it allocates.
        let most_registers = self.bytes.len() + (1 << 16);
        let (parameters, registers) = (self.number()?, self.below(most_registers)?);
        let (operations, locals) = (self.below(self.bytes.len())?, self.number()?);
        let mut routine = Routine { parameters, registers, ..Routine::default() };
        routine.operations.reserve_exact(operations as usize);
        for _ in 0..operations {
            let operation = self.operation(&mut routine)?;
            routine.operations.push(operation);
        }
        for _ in 0..locals {
            let (register, length, place) = (self.number()?, self.number()?, self.place()?);
            let name = text::decode(self.bytes.split_off(..length as usize)?);
            routine.locals.push(NamedLocal { register, name, place });
        }
        let terminators = || routine.operations.iter().filter(|own| own.action.is_terminator());
        let blocks = terminators().count() as u32;
        let is_sound = parameters <= registers
            && routine.operations.last()?.action.is_terminator()
            && terminators().all(|own| routine.successors(own).all(|block| block < blocks));
        is_sound.then_some(routine)
    }

    fn operation(&mut self, routine: &mut Routine) -> Option<Operation> {
        let action = *Action::ALL.get(self.number()? as usize)?;
        let (flags, member) = (OperationFlags(self.number()?), self.number()?.try_into().ok()?);
        let to = self.below(routine.registers as usize + 1)?.checked_sub(1);
        let (count, amount, place) = (self.number()?, self.signed()?, self.place()?);
        let first = routine.operands.len();
        for _ in 0..count {
            routine.operands.push(match self.below(routine.registers as usize + 4)? {
                0 => Operand::Unknown,
                1 => Operand::Undefined,
                2 => Operand::Number(self.signed()?),
                3 => {
                    let object = ObjectId(self.below(self.program.objects.len())?);
                    Operand::Address(object, self.signed()?.try_into().ok()?)
                }
                register => Operand::Register(register - 4),
            });
        }
        let operands = Span::new(first, routine.operands.len());
        Some(Operation { action, flags, member, to, amount, operands, place })
    }

    fn number(&mut self) -> Option<u32> {
        leb128::read(&mut self.bytes)?.try_into().ok()
    }

    fn below(&mut self, limit: usize) -> Option<u32> {
        self.number().filter(|&number| (number as usize) < limit)
    }

    fn signed(&mut self) -> Option<i64> {
        leb128::read(&mut self.bytes).map(leb128::unzigzag)
    }

    fn place(&mut self) -> Option<Place> {
        let Place { file, line } = self.place;
        let mut moved = |old: u32| self.signed()?.checked_add(old.into())?.try_into().ok();
        let place = Place { file: moved(file)?, line: moved(line)? };
        self.place = place;
        (place.line == 0 || (place.file as usize) < self.program.files.len()).then_some(place)
    }
}
