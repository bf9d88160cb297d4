//! Constants blocks, of the module and of functions.
//!
//! Strings and arrays of numbers, most of the bits, are skipped. The module's block can still hold
//! millions of records, so it is read in two passes: one skips every record to count constants and
//! operands, and then workers decode runs of it into their own slices of the final tables.
//!
//! Constants may name later ones, so their operands are checked afterwards, in `check`.

use rayon::prelude::*;

use super::bits::signed;
use super::codes::constant as code;
use super::instructions::{binary, comparison};
use super::stream::{Cursor, Fields, Span, Stream};
use super::types::{Types, type_id};
use super::{Fault, Result, ensure, narrow};
use crate::frontend::llvm::{
    Assembly, Constant, ConstantKind, Constants, Op, Operands, TypeId, TypeKind, ValueId,
};

/// How many constants one task decodes.
const RUN: usize = 8192;

/// The elements of those [`ConstantKind::Data`] that could be the mask of a shuffle, by value.
#[derive(Default)]
pub(super) struct Lanes(Vec<(ValueId, Box<[u32]>)>);

impl Lanes {
    /// One element stands for a splat.
    pub(super) fn get(&self, value: ValueId) -> Option<&[u32]> {
        self.0.binary_search_by_key(&value, |&(id, _)| id).ok().map(|index| &*self.0[index].1)
    }
}

/// Reads a function's block, whose first constant is value `first`.
pub(super) fn read_function(
    cursor: Cursor<'_, '_>,
    types: &Types,
    first: usize,
    buffer: &mut Vec<u64>,
) -> Result<(Constants, Lanes)> {
    let mut decoder = Decoder::new(cursor, types, Run { first_value: first, ..Run::default() });
    let mut items = Vec::with_capacity(16);
    while let Some(constant) = decoder.next(buffer)? {
        items.push(constant);
    }
    Ok((Constants { items, operands: decoder.operands, assembly: decoder.assembly }, decoder.lanes))
}

/// Reads the module's block, whose first constant is value `first`.
pub(super) fn read_module(
    stream: &Stream<'_>,
    span: Option<Span>,
    types: &Types,
    first: usize,
) -> Result<(Constants, Lanes, Strings)> {
    let Some(span) = span else { return Ok(Default::default()) };
    let mut scanned = stream.enter(span);
    let (runs, end) = scan(&mut scanned, types, first)?;

    let strings = Strings { span: Some(span), runs: runs.iter().map(|run| run.position).collect() };

    let blank = Constant { ty: TypeId(0), kind: ConstantKind::Undefined };
    let mut items: Vec<_> = rayon::iter::repeat_n(blank, end.first_value - first).with_min_len(RUN).collect();
    let mut operands: Vec<ValueId> = bytemuck::zeroed_vec(end.first_operand);
    let mut rest = &mut operands[..];
    let pools: Vec<_> = std::iter::zip(&runs, runs.iter().chain([&end]).skip(1))
        .map(|(run, next)| rest.split_off_mut(..next.first_operand - run.first_operand).expect("counted"))
        .collect();

    let decode = |((slots, pool), run): ((&mut [Constant], &mut [ValueId]), Run)| {
        let mut decoder = Decoder::new(scanned.replay(run.position), types, run);
        decoder.operands.reserve(pool.len());
        let mut buffer = Vec::new();
        for slot in slots {
            *slot = decoder.next(&mut buffer)?.unwrap_or(blank);
        }
        pool[..decoder.operands.len()].copy_from_slice(&decoder.operands);
        Ok(decoder.lanes.0)
    };
    let results: Vec<Result<_>> = items.par_chunks_mut(RUN).zip(pools).zip(runs).map(decode).collect();
    let lanes = results.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    Ok((Constants { items, operands, assembly: Vec::new() }, Lanes(lanes), strings))
}

/// Where the module's constants lie, to read one of the skipped strings after all.
#[derive(Default)]
pub(super) struct Strings {
    span: Option<Span>,
    /// The position of each run.
    runs: Vec<u64>,
}

impl Strings {
    /// The bytes of the module's constant numbered `index`, if it is a string.
    pub(super) fn text(&self, stream: &Stream<'_>, index: usize) -> Option<Vec<u8>> {
        // The block defines its abbreviations before its first record.
        let mut start = stream.enter(self.span?);
        start.next_record().ok()?;
        let (mut cursor, mut before) = (start.replay(*self.runs.get(index / RUN)?), index % RUN);
        loop {
            match cursor.next_record().ok()?? {
                code::SET_TYPE => {}
                code::STRING | code::C_STRING if before == 0 => return cursor.text().ok(),
                _ => before = before.checked_sub(1)?,
            }
            cursor.skip().ok()?;
        }
    }
}

/// The state of decoding between two constants.
#[derive(Clone, Copy, Default)]
struct Run {
    position: u64,
    ty: Option<TypeId>,
    first_value: usize,
    first_operand: usize,
}

/// Finds the start of every run, and the end of the last.
fn scan(cursor: &mut Cursor<'_, '_>, types: &Types, first: usize) -> Result<(Vec<Run>, Run)> {
    let mut runs = Vec::new();
    let mut state = Run { first_value: first, ..Run::default() };
    let mut buffer = Vec::new();
    loop {
        state.position = cursor.position();
        let Some(code) = cursor.next_record()? else { break };
        if code == code::SET_TYPE {
            state.ty = Some(type_id(types, cursor.fields(&mut buffer)?.next()?)?);
            continue;
        }
        if (state.first_value - first).is_multiple_of(RUN) {
            runs.push(state);
        }
        let fields = cursor.skip()?;
        state.first_value += 1;
        // An expression has fewer operands than fields, which leaves a harmless gap in the pool.
        state.first_operand += if is_leaf(code) { 0 } else { fields };
    }
    narrow(state.first_value)?;
    narrow(state.first_operand)?;
    Ok((runs, state))
}

fn is_leaf(code: u64) -> bool {
    matches!(
        code,
        code::INTEGER | code::WIDE_INTEGER | code::FLOAT | code::STRING | code::C_STRING | code::DATA
    )
}

struct Decoder<'s, 'a> {
    cursor: Cursor<'s, 'a>,
    types: &'s Types,
    ty: Option<TypeId>,
    next_value: usize,
    /// Where `operands` will lie in the pool.
    first_operand: usize,
    operands: Vec<ValueId>,
    assembly: Vec<Assembly>,
    lanes: Lanes,
}

impl<'s, 'a> Decoder<'s, 'a> {
    fn new(cursor: Cursor<'s, 'a>, types: &'s Types, run: Run) -> Self {
        let Run { ty, first_value: next_value, first_operand, .. } = run;
        Self {
            cursor,
            types,
            ty,
            next_value,
            first_operand,
            operands: Vec::new(),
            assembly: Vec::new(),
            lanes: Lanes::default(),
        }
    }

    #[inline]
    fn next(&mut self, buffer: &mut Vec<u64>) -> Result<Option<Constant>> {
        while let Some(code) = self.cursor.next_record()? {
            if code == code::SET_TYPE {
                self.ty = Some(type_id(self.types, self.cursor.fields(buffer)?.next()?)?);
                continue;
            }
            let ty = self.ty.ok_or(Fault::Damaged("a constant has no type"))?;
            let kind = match code {
                code::DATA | code::INTEGER if self.is_mask(ty) => self.mask(code, buffer)?,
                code::FLOAT | code::STRING | code::C_STRING | code::DATA | code::BLOCK_ADDRESS => {
                    self.cursor.skip()?;
                    ConstantKind::Data
                }
                _ => {
                    let fields = self.cursor.fields(buffer)?;
                    self.decode(code, ty, fields)?
                }
            };
            self.next_value += 1;
            return Ok(Some(Constant { ty, kind }));
        }
        Ok(None)
    }

    fn is_mask(&self, ty: TypeId) -> bool {
        matches!(self.types[ty].kind, TypeKind::Vector { element, .. }
            if self.types[element].kind == TypeKind::Integer { bits: 32 })
    }

    fn mask(&mut self, code: u64, buffer: &mut Vec<u64>) -> Result<ConstantKind> {
        let lane = |&field: &u64| if code == code::INTEGER { signed(field) as u32 } else { field as u32 };
        let lanes = self.cursor.fields(buffer)?.0.iter().map(lane).collect();
        self.lanes.0.push((ValueId(narrow(self.next_value)?), lanes));
        Ok(ConstantKind::Data)
    }

    #[inline]
    fn decode(&mut self, code: u64, ty: TypeId, mut fields: Fields<'_>) -> Result<ConstantKind> {
        Ok(match code {
            code::NULL => ConstantKind::Zero,
            code::UNDEF | code::POISON => ConstantKind::Undefined,
            code::INTEGER | code::WIDE_INTEGER => match self.types[ty].kind {
                TypeKind::Integer { .. } => ConstantKind::Integer(signed(fields.next()?)),
                TypeKind::Vector { .. } => ConstantKind::Data,
                _ => return Err(Fault::Damaged("an integer constant has another type")),
            },
            code::AGGREGATE => ConstantKind::Aggregate(self.pool(fields.0.iter().copied())?),
            code::INLINE_ASM | code::INLINE_ASM_OLD2 | code::INLINE_ASM_OLD3 => {
                // Flags come first, and before them the signature in the newest form.
                fields.take(if code == code::INLINE_ASM { 2 } else { 1 })?;
                let (text, constraints) = (fields.counted()?, fields.counted()?);
                let [text, constraints] = [text, constraints].map(|fields| {
                    String::from_utf8_lossy(&Vec::from_iter(fields.iter().map(|&byte| byte as u8)))
                        .into_owned()
                });
                self.assembly.push(Assembly { text, constraints });
                ConstantKind::InlineAsm(narrow(self.assembly.len() - 1)?)
            }
            code::GEP | code::GEP_OLD | code::GEP_IN_BOUNDS | code::GEP_IN_RANGE | code::GEP_IN_RANGE_OLD => {
                self.element_pointer(code, fields)?
            }
            _ => self.expression(code, ty, fields)?,
        })
    }

    fn element_pointer(&mut self, code: u64, mut fields: Fields<'_>) -> Result<ConstantKind> {
        let source = type_id(self.types, fields.next()?)?;
        if !matches!(code, code::GEP_OLD | code::GEP_IN_BOUNDS) {
            let _flags = fields.next()?;
        }
        if code == code::GEP_IN_RANGE {
            let bits = fields.next()?;
            fields.skip_range(bits)?;
        }
        let (typed_values, rest) = fields.0.as_chunks();
        ensure(!typed_values.is_empty() && rest.is_empty(), "a constant `getelementptr` is malformed")?;
        let operands = self.pool(typed_values.iter().map(|&[_ty, value]| value))?;
        Ok(ConstantKind::Expression(Op::ElementPointer { source }, operands))
    }

    fn expression(&mut self, code: u64, ty: TypeId, fields: Fields<'_>) -> Result<ConstantKind> {
        let (op, values): (Op, &[u64]) = match (code, fields.0) {
            (code::CAST, &[_, _, value, ..])
            | (code::DSO_LOCAL_EQUIVALENT | code::NO_CFI, &[_, value, ..])
            | (code::PTRAUTH | code::PTRAUTH2, &[value, ..]) => (Op::Cast, &[value]),
            (code::UNARY, _) => (Op::Float, &[]),
            (code::BINARY, &[opcode, left, right, ..]) => (binary(self.types, ty, opcode)?, &[left, right]),
            (code::COMPARE, &[_, left, right, predicate, ..]) => (comparison(predicate), &[left, right]),
            (code::SELECT, &[condition, yes, no, ..]) => (Op::Select, &[condition, yes, no]),
            (code::EXTRACT_ELEMENT, &[_, vector, _, index]) => (Op::ExtractElement, &[vector, index]),
            (code::INSERT_ELEMENT, &[vector, element, _, index]) => {
                (Op::InsertElement, &[vector, element, index])
            }
            (code::SHUFFLE, &[left, right, _]) | (code::SHUFFLE_TYPED, &[_, left, right, _]) => {
                (Op::Shuffle { mask: None }, &[left, right])
            }
            _ => return Err(Fault::Unknown("constant record", code)),
        };
        let values = if op == Op::Float { &[] } else { values };
        Ok(ConstantKind::Expression(op, self.pool(values.iter().copied())?))
    }

    #[inline]
    fn pool(&mut self, values: impl ExactSizeIterator<Item = u64>) -> Result<Operands> {
        let run =
            Operands { start: narrow(self.first_operand + self.operands.len())?, len: narrow(values.len())? };
        // An id too large becomes the one that no value has, for `check` to refuse.
        self.operands.extend(values.map(|value| ValueId(u32::try_from(value).unwrap_or(u32::MAX))));
        Ok(run)
    }
}
