//! The transfer rule of loads.
//!
//! Much of what a load reads needs no chain: `unknown`, memory that nothing writes, and weakly
//! updated memory in a function where that is as in AUX. A [`Reading`] splits a pointer's targets
//! into that settled part and the rest. Loads with the same set and offset share one.

use std::sync::Arc;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::transfer::{Notes, Transfer, Worker};
use crate::base::ids::Id;
use crate::base::optimisations::Optimisation;
use crate::base::sharded::ShardedMap;
use crate::base::timing::zone;
use crate::ir::{ObjectId, StmtId, Value};
use crate::network::{Change, Network, NodeId, Watch};
use crate::prep::{Position, Prep, Request, Saturation, Source, Wire};
use crate::rules::accesses;
use crate::sets::{Address, Algebra, Part, Region, SetId};

/// A load, or the reading half of a block copy. `into` gets what `region`, relative to `pointer`, holds just
/// before `at`.
#[derive(Clone, Copy)]
pub(super) struct ChainReader {
    pub at: StmtId,
    pub pointer: Value,
    pub region: Region,
    pub into: NodeId,
}

/// What a read through one set finds.
#[derive(Clone, Default)]
struct Reading {
    /// The contents that are known without a def-use chain.
    settled: SetId,
    /// The addresses whose locations may need a chain; sorted.
    open: Option<Arc<[Address]>>,
}

/// A set with more addresses than this is split by [`Part`] first, so that more readings can be shared.
const MOST_UNSPLIT: usize = if cfg!(test) { 4 } else { 32 };

impl Reading {
    /// The reading of two parts of a set together. `unknown` if the whole set also holds `unknown`.
    fn and(self, other: Self, unknown: bool, algebra: &mut Algebra<'_>) -> Self {
        let open = match (self.open, other.open) {
            (Some(a), Some(b)) => {
                let mut both = [&a[..], &b[..]].concat();
                both.sort_by_key(|own| own.key());
                both.dedup();
                Some(both.into())
            }
            (a, b) => a.or(b),
        };
        let settled = algebra.union(self.settled, other.settled);
        Self { settled: if unknown { algebra.absorbed(settled) } else { settled }, open }
    }
}

#[derive(Default)]
pub(super) struct Loads {
    /// The readings so far, by set, relative region, and the saturation of the reader's function.
    readings: ShardedMap<(SetId, Region, Saturation), Reading>,
    /// For each reader, by its watch: the pointer set for which it has all its chains, and how many samples
    /// it has had since.
    served: ShardedMap<u32, (SetId, u32)>,
}

/// A load of very many locations first gets chains for a sample of this many, and then for four times as many
/// each round. It often reaches its AUX set long before it has had them all.
const FIRST_SAMPLE: usize = 16;

impl<'a> Transfer<'a> {
    pub(super) fn load(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        watch: Watch,
        reader: ChainReader,
        change: Change,
    ) {
        if change.new == SetId::UNKNOWN {
            return flow.add(SetId::UNKNOWN, reader.into);
        }
        if self.is_at_ceiling(flow.network, reader) {
            return;
        }
        let reading = self.reading(flow.algebra(), reader, change);
        flow.add(reading.settled, reader.into);
        if reading.open.is_some() {
            flow.notes().readers.push(watch.0);
        }
    }

    /// The chains that the round just ended has asked for, the readers that must ask again, and what needed no chain.
    pub(super) fn requests(&self, network: &Network, notes: Vec<Notes>) -> (Vec<Request>, Notes) {
        zone!("requests");
        let (mut readers, mut requests) = (Vec::new(), Vec::new());
        for mut note in notes {
            readers.append(&mut note.readers);
            requests.append(&mut note.opened);
        }
        readers.par_sort_unstable();
        readers.dedup();
        let ask = |watches: &[u32]| {
            let (mut algebra, mut notes) =
                (Algebra::new(&self.prep.aux.sets, self.prep.program.objects), Notes::default());
            watches.iter().for_each(|&watch| self.ask(&mut algebra, network, watch, &mut notes));
            notes
        };
        let mut again = Notes::default();
        for mut notes in readers.par_chunks(256).with_max_len(1).map(ask).collect::<Vec<_>>() {
            requests.append(&mut notes.opened);
            again.readers.append(&mut notes.readers);
            again.settled.append(&mut notes.settled);
        }
        (requests, again)
    }

    /// Adds requests for the chains that the reader `watch` still lacks, or for a sample of them.
    fn ask(&self, algebra: &mut Algebra<'_>, network: &Network, watch: u32, notes: &mut Notes) {
        let Some(reader) = self.reader(Watch(watch)).filter(|&reader| !self.is_at_ceiling(network, reader))
        else {
            return;
        };
        let ((old, samples), new) =
            (self.loads.served.get(&watch).unwrap_or_default(), network.value(reader.pointer));
        let [had, needs] =
            [old, new].map(|new| self.reading(algebra, reader, Change { old, new }).open.unwrap_or_default());
        let sample = FIRST_SAMPLE << (2 * samples);
        let is_sampled = needs.len() > had.len() + 2 * sample;
        // Each reader's sample starts at another location, so that together they soon cover all.
        let (first, count) = if is_sampled { (watch as usize * sample, sample) } else { (0, needs.len()) };
        let missing = (first..first + count)
            .map(|index| needs[index % needs.len()])
            .filter(|address| had.binary_search_by_key(&address.key(), |own| own.key()).is_err());
        let Prep { program, aux, calls, .. } = self.prep;
        let (saturation, mut settled) = (calls.saturation(program.function_of(reader.at)), Vec::new());
        for address in missing {
            let Some(region) = accesses::read(program, aux.sets.pointee(address), reader.region) else {
                continue;
            };
            match self.find(algebra, (address.object, region), saturation) {
                Source::Fixed(set) => settled.push(set),
                Source::Written(location) => notes.opened.push(Request {
                    location,
                    position: Position::Before(reader.at),
                    into: reader.into,
                }),
            }
        }
        let set = algebra.union_all(&mut settled);
        notes.settled.extend((set != SetId::EMPTY).then_some(Wire::Set { set, into: reader.into }));
        notes.readers.extend(is_sampled.then_some(watch));
        self.loads.served.replace(watch, if is_sampled { (old, samples + 1) } else { (new, samples) });
    }

    /// Where a location's contents come from in a function with `saturation`.
    fn find(
        &self,
        algebra: &mut Algebra<'_>,
        (object, region): (ObjectId, Region),
        saturation: Saturation,
    ) -> Source {
        if saturation == Saturation::All && self.prep.is_sure_to_saturate(object) {
            return Source::Fixed(self.prep.writers.contents(algebra, object, region));
        }
        match self.prep.source(algebra, object, region) {
            Source::Written(id) if self.prep.is_saturated(id, saturation) => {
                Source::Fixed(self.prep.contents(algebra, id))
            }
            source => source,
        }
    }

    fn is_at_ceiling(&self, network: &Network, reader: ChainReader) -> bool {
        self.prep.optimisations.uses(Optimisation::Ceiling)
            && self.prep.aux.points_to.0.get(reader.into.index()) == Some(&network.set(reader.into))
    }

    fn reading(&self, algebra: &mut Algebra<'_>, reader: ChainReader, change: Change) -> Reading {
        let Prep { program, aux, calls, .. } = self.prep;
        let saturation = calls.saturation(program.function_of(reader.at));
        let key = |set| (set, reader.region, saturation);
        let is_shared = aux.sets.len(change.new) > 1;
        if let Some(reading) = is_shared.then(|| self.loads.readings.get(&key(change.new))).flatten() {
            return reading;
        }
        if aux.sets.len(change.new) > MOST_UNSPLIT {
            let parts = [Part::Whole, Part::Fielded].map(|part| change.part(algebra, part));
            // The split drops constants such as strings. The part without fields reads the same at any
            // offset, so loads of different members share it.
            if parts[1].new != change.new
                && (parts[0].new != change.new || reader.region != reader.region.anywhere())
            {
                let whole = self.reading(
                    algebra,
                    ChainReader { region: reader.region.anywhere(), ..reader },
                    parts[0],
                );
                let reading =
                    whole.and(self.reading(algebra, reader, parts[1]), change.new.has_unknown(), algebra);
                return self.loads.readings.get_or_insert(key(change.new), || reading).0;
            }
        }
        // The reading of the old set is a start for the new one, but only if that includes it. After a cycle
        // was collapsed it may not.
        let base = is_shared.then(|| self.loads.readings.get(&key(change.old))).flatten();
        let base = base.filter(|_| algebra.union(change.old, change.new) == change.new);
        let added = aux.sets.difference(change.new, if base.is_some() { change.old } else { SetId::EMPTY });
        let base = base.unwrap_or_default();
        let mut settled = vec![base.settled];
        let mut open: SmallVec<[Address; 4]> = SmallVec::from_slice(base.open.as_deref().unwrap_or_default());
        let is_large = aux.sets.len(change.new) > MOST_UNSPLIT;
        for address in added {
            let Some(region) = accesses::read(program, aux.sets.pointee(address), reader.region) else {
                continue;
            };
            // Finding a location's writers is dear where a large set mixes many structs, and most are never asked for.
            let is_put_off = is_large
                && saturation == Saturation::None
                && self.prep.writers.is_named_by_many(address.object);
            match (!is_put_off).then(|| self.find(algebra, (address.object, region), saturation)) {
                Some(Source::Fixed(set)) => settled.push(set),
                _ => open.push(address),
            }
        }
        open.sort_by_key(|own| own.key());
        open.dedup();
        let reading = Reading {
            settled: algebra.union_all(&mut settled),
            open: (!open.is_empty()).then(|| open[..].into()),
        };
        if is_shared { self.loads.readings.get_or_insert(key(change.new), || reading).0 } else { reading }
    }
}
