//! From an expression at a spot to the operands and cells that hold its value.

use std::mem::take;

use super::expression::{Expression, Operator};
use super::functions::is_known_as;
use super::point::Spot;
use super::scope::{self, Declared};
use super::{casts, globals};
use crate::base::text::{decode, quoted, some_of};
use crate::demand::Term;
use crate::error::{Error, ErrorKind, Result};
use crate::ir::{
    Binding, Bound, Member, ObjectFlags, ObjectId, Program, Step, StmtId, Tag, TypeFlags, TypeId, UNBOUNDED,
    Value, VariableFlags,
};
use crate::sets::{Offsets, Pointee, Region};
use crate::solution::{Answers, Lookup, stepped};

/// One place that may hold the value of an expression. The value is the union over all its holders.
#[derive(Clone)]
pub(crate) enum Holder {
    /// A variable in a register, through the binding at this statement. `why` follows the binding by name.
    Bound(StmtId, Binding),
    Term(Term),
}

impl Holder {
    fn address(address: Pointee) -> Self {
        Self::Term(Term::Address(address))
    }
}

/// The value that `holders` have together.
pub(crate) fn term_of(holders: &[Holder]) -> Term {
    let term = |holder: &Holder| match *holder {
        Holder::Bound(_, Binding { value, shift: 0, .. }) => Term::Operand(value),
        Holder::Bound(_, Binding { value, shift, .. }) => {
            Term::Moved(Box::new(Term::Operand(value)), Step::Shift(shift))
        }
        Holder::Term(ref term) => term.clone(),
    };
    Term::Either(holders.iter().map(term).collect())
}

/// What an expression, or the part of it read so far, denotes.
enum Denoted<'a> {
    /// The bytes at some offsets in a variable.
    Part(Declared<'a>, Offsets),
    /// The memory at these addresses, for a global that is known only by its linkage name.
    Memory(Vec<Pointee>),
    /// The memory that this points to.
    Behind(Term),
    /// A value that is in no memory, such as `&x` or `%1`.
    Value(Vec<Holder>),
}

pub(crate) struct Evaluator<'a, 'm, 'p> {
    pub answers: &'a Answers,
    pub program: Program<'a>,
    pub lookup: &'a mut Lookup<'m, 'p>,
}

impl<'a> Evaluator<'a, '_, '_> {
    /// Applies the operators of `expression` to its variable, one by one.
    pub fn holders(&self, spot: &Spot, expression: &Expression) -> Result<Vec<Holder>> {
        let program = self.program;
        let (mut denoted, mut ty, implied) = self.root(spot, &expression.root)?;
        let is = |ty: Option<TypeId>, flags| ty.is_some_and(|ty| program[ty].is(flags));
        let inner = |ty: Option<TypeId>| ty.map(|ty| scope::completed(&program, program[ty].inner));
        let fault = |what: &str| Error::usage(format_args!("{} {what}", quoted(&expression.text)));
        let explain = |error: Error| match error.kind() {
            ErrorKind::OptimisedOut => {
                Error::new(error.kind(), format_args!("`{}` {error}", expression.root))
            }
            _ => error,
        };
        let address_of = |denoted| {
            let cause = "has no address: the program never takes it, so nothing points to it";
            self.addresses(spot, denoted).map_err(explain)?.ok_or_else(|| fault(cause))
        };
        // The IR may have no type for `&x` or for a cast. We keep the type that each points to, for a later `*`.
        let mut addressed = Vec::new();
        // The tag of the member that is denoted, or that it is an element of.
        let mut tag = Tag::UNTYPED;
        let mut operators = implied.iter().chain(&expression.operators).peekable();
        while let Some(operator) = operators.next() {
            if is(ty, TypeFlags::REFERENCE) {
                (denoted, ty) = (self.follow(spot, denoted, take(&mut tag)).map_err(explain)?, inner(ty));
            }
            let index = match operator {
                Operator::AddressOf => {
                    denoted = Denoted::Value(address_of(denoted)?);
                    addressed.push(ty.take());
                    continue;
                }
                Operator::Member(name) => {
                    let member = self.member(ty, name).map_err(|cause| fault(&cause))?;
                    let step = if member.offset == Member::ANYWHERE {
                        Step::ANYWHERE
                    } else {
                        Step::by(member.offset.into())
                    };
                    tag = ty.map_or(Tag::UNTYPED, |record| member_tag(&program, record, name));
                    (denoted, ty) = (self.moved(denoted, step), Some(member.ty));
                    continue;
                }
                Operator::Cast(name, stars) => {
                    let from = addressed.last().copied().unwrap_or_else(|| inner(ty));
                    let to = casts::type_named(&program, spot, name).map_err(|cause| fault(&cause))?;
                    let holders = match ty {
                        _ if is(ty, TypeFlags::ARRAY) => address_of(denoted)?,
                        Some(_) if !is(ty, TypeFlags::POINTER) => {
                            return Err(fault("casts something that is neither a pointer nor an array"));
                        }
                        _ => self.read(spot, denoted, take(&mut tag)).map_err(explain)?,
                    };
                    let step = from
                        .zip(to)
                        .filter(|_| *stars == 1)
                        .and_then(|(from, to)| casts::adjustment(&program, from, to));
                    let moved =
                        step.map(|step| vec![Holder::Term(Term::Moved(Box::new(term_of(&holders)), step))]);
                    (denoted, ty) = (Denoted::Value(moved.unwrap_or(holders)), None);
                    addressed = [to].into_iter().chain(std::iter::repeat_n(None, stars - 1)).collect();
                    continue;
                }
                Operator::Follow => Some(0),
                Operator::Index(index) => *index,
            };
            let array = ty.map(|ty| program[ty]).filter(|ty| ty.is(TypeFlags::ARRAY));
            if array.is_none() {
                if ty.is_some() && !is(ty, TypeFlags::POINTER) {
                    let hint = match (operator, operators.peek()) {
                        (Operator::Follow, Some(Operator::Member(name))) if is(ty, TypeFlags::RECORD) => {
                            format!("; write {}", quoted(&format!(".{name}")))
                        }
                        _ => String::new(),
                    };
                    return Err(fault(&format!(
                        "follows something that is neither a pointer nor an array{hint}"
                    )));
                }
                denoted = self.follow(spot, denoted, take(&mut tag)).map_err(explain)?;
            }
            ty = addressed.pop().unwrap_or_else(|| inner(ty));
            // What a `void *` points to is read as pointers.
            ty = ty.filter(|&ty| program.bytes(program[ty].name) != b"void");
            let stride = ty.map_or(program.word(), |ty| program[ty].size);
            let step = match (index, array) {
                (Some(0), _) => Step::by(0),
                _ if stride == 0 => Step::Stride(ty.map_or(1, |ty| known_unit(&program, ty))),
                (Some(index), _) => Step::by(index.saturating_mul(stride.into())),
                (None, Some(array)) if array.size >= stride => {
                    Step::Index { stride, count: array.size / stride }
                }
                (None, Some(_)) => Step::Index { stride, count: UNBOUNDED },
                (None, None) => Step::Stride(stride),
            };
            denoted = self.moved(denoted, step);
        }
        if is(ty, TypeFlags::REFERENCE) && is(inner(ty), TypeFlags::POINTER) {
            (denoted, ty) = (self.follow(spot, denoted, take(&mut tag)).map_err(explain)?, inner(ty));
        }
        // As in C, an array stands for the address of its first element.
        if is(ty, TypeFlags::ARRAY) {
            return address_of(denoted);
        }
        if let Some(ty) = ty.filter(|&ty| !program[ty].is(TypeFlags::POINTER)) {
            let within = scope::pointers_in(&program, expression.text.clone(), ty);
            let hint =
                if within.is_empty() { String::new() } else { format!("; it holds {}", some_of(&within)) };
            return Err(fault(&format!("is not a pointer{hint}")));
        }
        self.read(spot, denoted, tag).map_err(explain)
    }

    /// What `name` denotes, its type if that is known, and the operators that it implies.
    fn root(&self, spot: &Spot, name: &str) -> Result<(Denoted<'a>, Option<TypeId>, Vec<Operator>)> {
        let (program, function) = (&self.program, &self.program[spot.function]);
        let whole = |variable: Declared<'a>, implied| {
            let ty = variable.ty();
            Ok((Denoted::Part(variable, Offsets::ZERO), Some(ty), implied))
        };
        let locals = scope::locals(program, spot);
        let local =
            |name: &str| locals.iter().find(|local| local.0 == name.as_bytes()).map(|local| local.1.clone());
        if let Some(variable) = local(name).filter(|_| name != "this") {
            return whole(variable, Vec::new());
        }
        if let Some(this) = local("this")
            && let Some(path) = self.path_from_this(this.ty(), name)
        {
            return whole(this, path);
        }
        if let Some(global) = globals::named(program, spot, name)? {
            return whole(global, Vec::new());
        }
        let number = name.strip_prefix('%').and_then(|number| number.parse::<usize>().ok());
        let vars: Vec<_> = match number.filter(|&number| number < function.vars.len()) {
            Some(number) => vec![function.slot(number)],
            None if name == "return" && function.results == 0 => {
                return Err(Error::usage(
                    "`return` has no value here: the function returns no pointer, or fills in a struct \
                     that `%1` points to",
                ));
            }
            None if name == "return" => {
                // The result variable lacks a wrapper's own block and any parameter that is returned unchanged,
                // because each call adds those itself.
                let forwarded = (0..function.slots.min(32)).filter(|slot| function.forwards >> slot & 1 != 0);
                let results = (0..function.results as usize).map(|word| function.result(word));
                results.chain(forwarded.map(|slot| function.slot(slot as usize))).collect()
            }
            None => {
                let is_meant = |&id: &ObjectId| {
                    let (own, name) = (program.bytes(program[id].name), name.trim_start_matches("::"));
                    program[id].is(ObjectFlags::GLOBAL | ObjectFlags::FUNCTION)
                        && program.original_object(id) == id
                        && (own == name.as_bytes()
                            || (own.starts_with(b"_") && is_known_as(&decode(own), name)))
                };
                let found: Vec<_> =
                    program.object_ids().filter(is_meant).map(|id| (id, Offsets::ZERO)).collect();
                return match found.first() {
                    None => Err(scope::no_such_variable(program, spot, name)),
                    Some(&(first, _)) if program[first].is(ObjectFlags::FUNCTION) => Ok((
                        Denoted::Value(found.into_iter().map(Holder::address).collect()),
                        None,
                        Vec::new(),
                    )),
                    Some(_) => Ok((Denoted::Memory(found), None, Vec::new())),
                };
            }
        };
        Ok((
            Denoted::Value(vars.into_iter().map(|var| Holder::Term(Term::Operand(var.into()))).collect()),
            None,
            Vec::new(),
        ))
    }

    /// The way from the local `this`, of type `ty`, to `name`: a member, or `this` as the source means it.
    /// In a lambda the local is the closure, which has the source's `this`, or `*this`, as a member.
    fn path_from_this(&self, ty: TypeId, name: &str) -> Option<Vec<Operator>> {
        let program = &self.program;
        let pointee = |ty: TypeId| scope::completed(program, program[ty].inner);
        let arrow = |name: &str| vec![Operator::Follow, Operator::Member(name.to_owned())];
        let member = |record: TypeId, name: &str| self.member(Some(record), name).ok();
        if name != "this" && member(pointee(ty), name).is_some() {
            return Some(arrow(name));
        }
        let Some(captured) = member(pointee(ty), "this") else { return (name == "this").then(Vec::new) };
        let (mut path, mut object) = (arrow("this"), captured.ty);
        match program[object].is(TypeFlags::POINTER) {
            true => object = pointee(object),
            false => path.push(Operator::AddressOf),
        }
        if name != "this" {
            member(object, name)?;
            path.extend(arrow(name));
        }
        Some(path)
    }

    fn member(&self, ty: Option<TypeId>, name: &str) -> std::result::Result<Member, String> {
        let (program, shown) = (&self.program, quoted(name));
        let ty =
            ty.ok_or_else(|| format!("needs a type to find {shown} in, and there is none; compile with -g"))?;
        let members = scope::members(program, ty);
        let found = members.iter().find(|member| program.bytes(member.name) == name.as_bytes());
        found.copied().ok_or_else(|| match &members[..] {
            [] if program[ty].is(TypeFlags::POINTER) => {
                format!("takes {shown} from a pointer; write {}", quoted(&format!("->{name}")))
            }
            [] => format!("takes {shown} from something that has no members"),
            _ => {
                let names: Vec<_> = members.iter().map(|member| decode(program.bytes(member.name))).collect();
                format!("names no member {shown}; there are: {}", names.join(", "))
            }
        })
    }

    fn moved(&self, denoted: Denoted<'a>, step: Step) -> Denoted<'a> {
        match denoted {
            Denoted::Part(variable, offsets) => Denoted::Part(variable, offsets.after(step)),
            Denoted::Memory(set) => {
                Denoted::Memory(set.into_iter().map(|own| stepped(&self.program, own, step)).collect())
            }
            Denoted::Behind(pointer) => Denoted::Behind(Term::Moved(Box::new(pointer), step)),
            value @ Denoted::Value(_) => value,
        }
    }

    fn follow(&self, spot: &Spot, pointer: Denoted<'a>, tag: Tag) -> Result<Denoted<'a>> {
        Ok(Denoted::Behind(term_of(&self.read(spot, pointer, tag)?)))
    }

    /// The address of what is denoted, or `None` if it has none.
    fn addresses(&self, spot: &Spot, denoted: Denoted<'a>) -> Result<Option<Vec<Holder>>> {
        let held = |set: Vec<Pointee>| set.into_iter().map(Holder::address).collect();
        Ok(match denoted {
            Denoted::Memory(set) => Some(held(set)),
            Denoted::Behind(pointer) => Some(vec![Holder::Term(pointer)]),
            Denoted::Part(variable, offsets) => {
                let (registers, set) = self.locate(spot, &variable, offsets)?;
                (!set.is_empty() || (registers.is_empty() && variable.number.is_none())).then(|| held(set))
            }
            Denoted::Value(holders) => Some(holders)
                .filter(|holders| holders.iter().all(|own| matches!(own, Holder::Term(Term::Address(_))))),
        })
    }

    /// The holders of the pointer that is denoted, as a load with `tag` would find them.
    fn read(&self, spot: &Spot, denoted: Denoted<'a>, tag: Tag) -> Result<Vec<Holder>> {
        // A load of a global at a constant offset names no member.
        let is_global =
            matches!(&denoted, Denoted::Part(own, _) if own.records[0].flags.has(VariableFlags::STATIC));
        let tag = if is_global { Tag::UNTYPED } else { tag };
        let (mut holders, set) = match denoted {
            Denoted::Value(holders) => (holders, Vec::new()),
            Denoted::Memory(set) => (Vec::new(), set),
            Denoted::Behind(pointer) => {
                (vec![Holder::Term(Term::Behind(Box::new(pointer), tag, spot.at))], Vec::new())
            }
            Denoted::Part(variable, offsets) => self.locate(spot, &variable, offsets)?,
        };
        holders.extend(
            self.answers.words_at(&set, tag, spot.at).into_iter().map(Term::Contents).map(Holder::Term),
        );
        Ok(holders)
    }

    /// Where the word at `offsets` in a variable is: in which registers, and at which addresses.
    fn locate(
        &self,
        spot: &Spot,
        variable: &Declared<'_>,
        offsets: Offsets,
    ) -> Result<(Vec<Holder>, Vec<Pointee>)> {
        let (program, flags) = (&self.program, variable.records[0].flags);
        let bytes = Region::new(offsets, program.word());
        let inside = |(object, base): Pointee, start: i64| match program[object].is(ObjectFlags::FIELDLESS) {
            true => (object, base),
            false => (object, base.and_then(offsets).and_then(Offsets::exactly(start))),
        };
        let removed = |how: &str| {
            Error::new(ErrorKind::OptimisedOut, format_args!("{how}; compile with -O0 to ask about it"))
        };
        let (mut registers, mut addresses) = (Vec::new(), Vec::new());
        let (Some(number), Some(at), false) = (variable.number, spot.at, flags.has(VariableFlags::STATIC))
        else {
            for record in &variable.records {
                let is_near = |&object: &ObjectId| {
                    Region::at(record.fragment.into(), program[object].size).overlaps(bytes)
                };
                let piece = record.object.object().filter(is_near);
                addresses
                    .extend(piece.map(|object| inside((object, Offsets::ZERO), -i64::from(record.fragment))));
            }
            // Where the name may mean several statics, an answer needs them all.
            let has_rivals = variable.records.iter().any(|own| own.place != variable.records[0].place);
            let is_partial = has_rivals && variable.records.iter().any(|own| own.object == Value::NONE);
            let kept = (!addresses.is_empty() && !is_partial).then_some((registers, addresses));
            return kept.ok_or_else(|| removed("was optimised away"));
        };
        let (bindings, _) = scope::reaching(program, at, number, bytes);
        if bindings.is_empty() {
            // Import binds only the variables that hold pointers. The others are known by their objects.
            if !program[variable.ty()].is(TypeFlags::HOLDS_POINTER) {
                let objects = scope::stack_objects(program, spot.function, variable.records[0]);
                addresses.extend(objects.map(|object| inside((object, Offsets::ZERO), 0)));
            }
            if addresses.is_empty() && !flags.has(VariableFlags::PROMOTED | VariableFlags::IN_FRAME) {
                return Err(removed("was optimised away, or has no value yet"));
            }
        }
        for (at, binding) in bindings {
            match binding.kind {
                Bound::Removed => return Err(removed("was optimised away here")),
                Bound::Memory | Bound::Home => {
                    let start = i64::from(binding.shift) - i64::from(binding.fragment);
                    addresses.extend(
                        self.answers.addresses_of(binding.value)?.into_iter().map(|own| inside(own, start)),
                    );
                }
                _ => registers.push(Holder::Bound(at, binding)),
            }
        }
        Ok((registers, addresses))
    }
}

/// The tag of the member `name` of `record`. The search has the order of [`scope::members`].
fn member_tag(program: &Program<'_>, record: TypeId, name: &str) -> Tag {
    let mut pending = std::collections::VecDeque::from([record]);
    while let Some(record) = pending.pop_front() {
        for (member, index) in program.members(record).iter().zip(program[record].members.range()) {
            match program.bytes(member.name) {
                [] => pending.push_back(member.ty),
                own if own == name.as_bytes() => {
                    return program
                        .member_fields
                        .get(index)
                        .map_or(Tag::UNTYPED, |&field| program.tag_of(field));
                }
                _ => {}
            }
        }
    }
    Tag::UNTYPED
}

/// A divisor of the size of `ty`, where that size is not known. For a variable-length array it is an element's size.
fn known_unit(program: &Program<'_>, mut ty: TypeId) -> u32 {
    while program[ty].size == 0 && program[ty].is(TypeFlags::ARRAY) {
        ty = program[ty].inner;
    }
    program[ty].size.max(1)
}
