//! What a program was imported from, so that a saved one can be imported again under other summaries.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};
use crate::frontend::input::Units;
use crate::options::LoadOptions;

/// It is kept as JSON, so that a later release can add to it.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Origin {
    /// The release, which fixes the shipped summaries.
    release: String,
    /// Absolute. There are none after `build` or for input from memory; the saved file then has the bitcode.
    pub inputs: Vec<PathBuf>,
    /// A hash of the bitcode in the inputs.
    pub bitcode: u64,
    /// Each file of summaries, and a hash of its text.
    models: Vec<(PathBuf, u64)>,
    no_pools: bool,
    #[serde(default)]
    no_wrappers: bool,
    #[serde(default)]
    no_contexts: bool,
    #[serde(default)]
    all_integers: bool,
}

impl Origin {
    pub fn new(inputs: &[PathBuf], units: &Units, options: &LoadOptions) -> Result<Self> {
        // JSON cannot hold a path that is not text; the hashes still tell what was used.
        let absolute = |path: &PathBuf| {
            PathBuf::from(std::path::absolute(path).unwrap_or_default().to_string_lossy().as_ref())
        };
        let list = |path: &PathBuf| {
            let listed = path.to_str().and_then(|text| text.strip_prefix('@')).filter(|_| !path.exists());
            listed.map_or_else(
                || absolute(path),
                |list| format!("@{}", absolute(&list.into()).display()).into(),
            )
        };
        let hashes: Vec<u64> = units.list().par_iter().map(|unit| xxh3_64(unit.bytes)).collect();
        Ok(Self {
            release: env!("CARGO_PKG_VERSION").to_owned(),
            inputs: inputs.iter().map(list).collect(),
            bitcode: xxh3_64(bytemuck::cast_slice(&hashes)),
            models: options
                .models
                .iter()
                .map(|file| Ok((absolute(file), hash(file)?)))
                .collect::<Result<_>>()?,
            no_pools: !options.pools,
            no_wrappers: !options.wrappers,
            no_contexts: !options.contexts,
            all_integers: options.all_integers,
        })
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        serde_json::from_slice(bytes).unwrap_or_default()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }

    /// Whether `build` made the program. One with no origin on record has no inputs either.
    pub fn is_build(&self) -> bool {
        self.inputs.is_empty() && !self.release.is_empty()
    }

    /// The options to import under again, if `asked` differs. What it leaves open stays as it was.
    pub fn changed_by(&self, asked: &LoadOptions) -> Result<Option<LoadOptions>> {
        let hashes: Vec<u64> = asked.models.iter().map(|file| hash(file)).collect::<Result<_>>()?;
        let same_models = hashes.is_empty() || self.models.iter().map(|model| model.1).eq(hashes);
        let same_integers = self.all_integers || !asked.all_integers;
        if same_models
            && same_integers
            && (asked.pools || self.no_pools)
            && (asked.wrappers || self.no_wrappers)
            && (asked.contexts || self.no_contexts)
        {
            return Ok(None);
        }
        let mut options = asked.clone().pools(asked.pools && !self.no_pools);
        options.wrappers &= !self.no_wrappers;
        options.contexts &= !self.no_contexts;
        options.all_integers |= self.all_integers;
        for (file, recorded) in self.models.iter().filter(|_| asked.models.is_empty()) {
            if hash(file).ok() != Some(*recorded) {
                return Err(Error::input(
                    file,
                    "the saved program used these summaries, which are gone or changed; give --models",
                ));
            }
            options = options.models(file);
        }
        Ok(Some(options))
    }
}

fn hash(file: &Path) -> Result<u64> {
    std::fs::read(file).map(|text| xxh3_64(&text)).map_err(|cause| Error::input(file, cause))
}
