//! The checks on constants that must wait until all of them are decoded.
//!
//! Operands must exist, aggregates must match their types, and nothing may contain itself. Types
//! have no cycles and a member has a member's type, so a cycle cannot consist of aggregates alone:
//! it passes through an expression or an alias. Those are few, and only they start the one search
//! that is serial. All else is checked one constant at a time, in parallel.

use rayon::prelude::*;

use super::types::{Types, member};
use super::{Fault, Result, each, ensure};
use crate::base::ids::Id;
use crate::frontend::llvm::{
    Constant, ConstantKind, Constants, Global, GlobalKind, Module, Op, TypeId, TypeKind, ValueId,
};

/// How many values one task checks.
const RUN: usize = 8192;

pub(super) const NO_SUCH_VALUE: &str = "a value does not exist";

/// The globals and constants that are in scope.
#[derive(Clone, Copy)]
pub(super) struct Values<'v> {
    types: &'v Types,
    globals: &'v [Global<'v>],
    shared: &'v Constants,
    /// A function's own constants, and the id of the first.
    own: &'v [Constant],
    first_own: usize,
}

impl<'v> Values<'v> {
    pub(super) fn of_module(types: &'v Types, globals: &'v [Global<'v>], shared: &'v Constants) -> Self {
        Self { types, globals, shared, own: &[], first_own: globals.len() + shared.items.len() }
    }

    #[inline]
    pub(super) fn of_function(module: &'v Module<'v>, own: &'v Constants, first_own: usize) -> Self {
        Self {
            own: &own.items,
            first_own,
            ..Self::of_module(&module.types, &module.globals, &module.constants)
        }
    }

    pub(super) fn check_module(&self) -> Result<()> {
        let Constants { items, operands, .. } = self.shared;
        let (constants, globals) = rayon::join(
            || self.check_all(items, self.globals.len(), |constant| self.check_constant(constant, operands)),
            || self.check_all(self.globals, 0, |global| self.check_global(global)),
        );
        let roots = constants?.into_iter().chain(globals?);
        let parts = |value: usize| {
            let parts = match value.checked_sub(self.globals.len()) {
                Some(index) => operands_of(&items[index], operands),
                None if self.globals[value].kind == GlobalKind::Alias => self.globals[value].init.as_slice(),
                None => &[],
            };
            parts.iter().map(|part| part.index())
        };
        ensure(post_order(self.first_own, roots, parts, drop), "a constant or an alias contains itself")
    }

    /// Checks a function's constants, whose operands are in `pool`.
    pub(super) fn check_function(&self, pool: &[ValueId]) -> Result<()> {
        let mut roots = Vec::new();
        for (index, constant) in self.own.iter().enumerate() {
            if self.check_constant(constant, pool)? {
                roots.push(index);
            }
        }
        let parts = |index: usize| {
            operands_of(&self.own[index], pool)
                .iter()
                .filter_map(|part| part.index().checked_sub(self.first_own))
        };
        ensure(
            roots.is_empty() || post_order(self.own.len(), roots, parts, drop),
            "a constant contains itself",
        )
    }

    /// Checks `items`, the values from `first` on, and lists those that a cycle could pass through.
    fn check_all<T: Sync>(
        &self,
        items: &[T],
        first: usize,
        check: impl Fn(&T) -> Result<bool> + Sync,
    ) -> Result<Vec<usize>> {
        let mut roots = vec![Vec::new(); items.len().div_ceil(RUN)];
        each(items.par_chunks(RUN).zip(&mut roots).enumerate(), |(run, (items, roots))| {
            for (index, item) in items.iter().enumerate() {
                if check(item)? {
                    roots.push(first + run * RUN + index);
                }
            }
            Ok(())
        })?;
        Ok(roots.concat())
    }

    /// Returns whether it is an alias.
    fn check_global(&self, global: &Global<'_>) -> Result<bool> {
        match (global.kind, global.init) {
            (GlobalKind::Variable { .. }, Some(init)) => self.check_type(init, global.ty)?,
            (_, Some(target)) => ensure(self.exists(target), NO_SUCH_VALUE)?,
            (_, None) => {}
        }
        Ok(global.kind == GlobalKind::Alias)
    }

    /// Returns whether it is an expression.
    #[inline]
    fn check_constant(&self, constant: &Constant, pool: &[ValueId]) -> Result<bool> {
        match constant.kind {
            ConstantKind::Aggregate(parts) => {
                self.check_aggregate(constant.ty, parts.of(pool)).map(|()| false)
            }
            ConstantKind::Expression(op, operands) => {
                let operands = operands.of(pool);
                ensure(operands.iter().all(|&operand| self.exists(operand)), NO_SUCH_VALUE)?;
                if let Op::ElementPointer { source } = op {
                    self.check_indices(source, operands)?;
                }
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn check_aggregate(&self, ty: TypeId, parts: &[ValueId]) -> Result<()> {
        const MISMATCH: &str = "a constant does not have the members of its type";
        let (element, len) = match self.types[ty].kind {
            TypeKind::Struct { ref members } => {
                ensure(members.len() == parts.len(), MISMATCH)?;
                return std::iter::zip(parts, members)
                    .try_for_each(|(&part, &(ty, _))| self.check_type(part, ty));
            }
            TypeKind::Array { element, len } => (element, len),
            TypeKind::Vector { element, len, .. } => (element, len.into()),
            _ => return Err(Fault::Damaged(MISMATCH)),
        };
        ensure(len == parts.len() as u64, MISMATCH)?;
        parts.iter().try_for_each(|&part| self.check_type(part, element))
    }

    #[inline]
    fn check_type(&self, value: ValueId, ty: TypeId) -> Result<()> {
        let fits = if value.index() < self.globals.len() {
            matches!(self.types[ty].kind, TypeKind::Pointer)
        } else {
            self.constant(value).ok_or(Fault::Damaged(NO_SUCH_VALUE))?.ty == ty
        };
        ensure(fits, "a constant has the wrong type")
    }

    /// Checks that the indices of a `getelementptr` lead through `source`.
    ///
    /// A struct may also be indexed by a vector of equal numbers, which the view does not hold. The
    /// walk stops there, as import's must.
    #[inline]
    pub(super) fn check_indices(&self, source: TypeId, operands: &[ValueId]) -> Result<()> {
        const ASTRAY: Fault = Fault::Damaged("a `getelementptr` does not follow its type");
        let mut ty = source;
        for &index in operands.iter().skip(2) {
            ty = match self.types[ty].kind {
                TypeKind::Array { element, .. } | TypeKind::Vector { element, .. } => element,
                TypeKind::Struct { .. } => {
                    let index = self.constant(index).ok_or(ASTRAY)?;
                    match (index.kind, &self.types[index.ty].kind) {
                        (ConstantKind::Zero, _) => member(self.types, ty, 0)?.0,
                        (ConstantKind::Integer(index), _) => member(self.types, ty, index as u64)?.0,
                        (_, TypeKind::Vector { .. }) => return Ok(()),
                        _ => return Err(ASTRAY),
                    }
                }
                _ => return Err(ASTRAY),
            };
        }
        Ok(())
    }

    #[inline]
    pub(super) fn constant(&self, value: ValueId) -> Option<&'v Constant> {
        match value.index().checked_sub(self.first_own) {
            Some(index) => self.own.get(index),
            None => self.shared.items.get(value.index().checked_sub(self.globals.len())?),
        }
    }

    fn exists(&self, value: ValueId) -> bool {
        value.index() < self.globals.len() || self.constant(value).is_some()
    }
}

fn operands_of<'p>(constant: &Constant, pool: &'p [ValueId]) -> &'p [ValueId] {
    match constant.kind {
        ConstantKind::Aggregate(operands) | ConstantKind::Expression(_, operands) => operands.of(pool),
        _ => &[],
    }
}

/// Visits all that `roots` reach in a graph of `len` nodes, parts first. False if there is a cycle.
pub(super) fn post_order<Parts: Iterator<Item = usize>>(
    len: usize,
    roots: impl IntoIterator<Item = usize>,
    parts: impl Fn(usize) -> Parts,
    mut visit: impl FnMut(usize),
) -> bool {
    const NEW: u8 = 0;
    const OPEN: u8 = 1;
    const DONE: u8 = 2;
    let mut states = vec![NEW; len];
    let mut path = Vec::new();
    for root in roots {
        let mut next = Some(root);
        loop {
            match next.map(|node| (node, states[node])) {
                Some((node, NEW)) => {
                    states[node] = OPEN;
                    path.push((node, parts(node)));
                }
                Some((_, OPEN)) => return false,
                Some(_) => {}
                None => {
                    let (node, _) = path.pop().expect("its parts just ran out");
                    states[node] = DONE;
                    visit(node);
                }
            }
            let Some((_, rest)) = path.last_mut() else { break };
            next = rest.next();
        }
    }
    true
}
