//! The objects that a [`Filter`] admits, as bitmaps that large sets can be intersected with.

use std::sync::{Arc, OnceLock};

use croaring::Bitmap;

use crate::base::graph::Graph;
use crate::base::sharded::ShardedMap;
use crate::ir::{Filter, Filters};

/// Each bitmap is made when it is first asked for.
#[derive(Default)]
pub(crate) struct Admitted {
    by_type: OnceLock<Vec<Bitmap>>,
    by_filter: ShardedMap<Filter, Arc<Bitmap>>,
}

impl Admitted {
    /// `None` if `filter` admits every object.
    pub(crate) fn by(&self, filters: Filters<'_>, filter: Filter) -> Option<Arc<Bitmap>> {
        let types = filters.admitted_types(filter)?;
        Some(self.by_filter.get(&filter).unwrap_or_else(|| {
            let by_type = self.by_type.get_or_init(|| {
                let pairs = filters.object_types().iter().zip(0..).map(|(ty, object)| (ty.0, object));
                let count = pairs.clone().map(|pair| pair.0 + 1).max().unwrap_or(0);
                let lists = Graph::group(count as usize, pairs);
                (0..count).map(|ty| Bitmap::of(lists.of(ty))).collect()
            });
            let all = Bitmap::fast_or(&Vec::from_iter(types.filter_map(|ty| by_type.get(ty.0 as usize))));
            self.by_filter.get_or_insert(filter, || all.into()).0
        }))
    }
}
