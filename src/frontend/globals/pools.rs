//! Which pool summaries apply to a program, and what they say of each of its functions.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Settings;
use crate::frontend::link::{self, Linked, Symbol};
use crate::frontend::summary::Pool;

#[derive(Clone, Copy)]
pub(in crate::frontend) struct Role {
    pub pool: usize,
    pub allocates: bool,
    /// The argument that is one of the pool's blocks.
    pub block: Option<u32>,
    /// It frees that block.
    pub frees: bool,
}

/// The pools that apply to a program whose functions are `code`.
pub(in crate::frontend) fn recognise<'a>(
    linked: &Linked<'_>,
    code: &[Symbol],
    settings: &Settings<'a>,
) -> Vec<&'a Pool> {
    let pools = settings.summaries.pools();
    let wanted: FxHashSet<&[u8]> =
        pools.iter().flat_map(|pool| &pool.recognised_by).map(|name| name.as_bytes()).collect();
    let present: FxHashSet<&[u8]> = code
        .iter()
        .map(|&symbol| link::name(linked.global(symbol)))
        .filter(|name| wanted.contains(name))
        .collect();
    pools
        .iter()
        .filter(|pool| {
            pool.from_user || (settings.pools && pool.is_recognised(|name| present.contains(name)))
        })
        .collect()
}

pub(in crate::frontend) fn roles<'a>(pools: &[&'a Pool]) -> FxHashMap<&'a [u8], Role> {
    let mut roles = FxHashMap::default();
    for (index, pool) in pools.iter().enumerate() {
        let mut add = |name: &'a String, allocates, block, frees| {
            roles.insert(name.as_bytes(), Role { pool: index, allocates, block, frees });
        };
        pool.allocate.iter().for_each(|name| add(name, true, None, false));
        pool.reallocate.iter().for_each(|(name, block)| add(name, true, Some(*block), true));
        pool.takes_block.iter().for_each(|(name, block)| add(name, false, Some(*block), false));
        pool.free.iter().for_each(|(name, block)| add(name, false, Some(*block), true));
    }
    roles
}

pub(in crate::frontend) fn raw_cell(pool: &Pool) -> String {
    format!("{} pool", pool.name)
}
