//! A program in the compact IR: importing it, opening a saved one, and saving it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::memo::Memo;
use crate::base::text::decode;
use crate::base::timing::Stage;
use crate::base::{cancel, system};
use crate::error::{Error, ErrorKind, Result};
use crate::frontend;
use crate::frontend::input::{self, Inputs, Units};
use crate::frontend::summary::Summaries;
use crate::ir::{self, Image};
use crate::options::{LoadOptions, Options};
use crate::origin::Origin;

/// A whole program in the compact IR. Cloning it is cheap.
#[derive(Clone)]
pub struct Program {
    pub(crate) image: Arc<Image>,
    /// Indexes that depend on no analysis.
    pub(crate) memo: Arc<Memo>,
}

impl Program {
    pub(crate) fn new(image: Image) -> Self {
        Self { image: Arc::new(image), memo: Arc::default() }
    }

    /// Reads and links bitcode, or maps one saved `.sfs` file.
    ///
    /// Large files are mapped: bitcode until this returns, and a `.sfs` file for as long as the program or its
    /// answers live. They may be deleted or replaced meanwhile, but not written in place. Loading, analysing and
    /// saving fail if they find that one was. A truncated file can also raise SIGBUS, which is left to the caller.
    pub fn load<P: AsRef<Path>>(inputs: &[P], options: &LoadOptions) -> Result<Self> {
        let paths: Vec<PathBuf> = inputs.iter().map(|path| path.as_ref().to_owned()).collect();
        cancel::enter(Stage::Import);
        options.spare_models()?;
        Self::open(&paths, input::gather(&paths, &options.output)?, options)
    }

    /// As [`Self::load`], for files that are in memory: bitcode, objects and archives that hold some, or one `.sfs`
    /// file. Each has a name, which is for messages.
    pub fn from_bytes<N: AsRef<Path>, B: Into<Vec<u8>>>(
        inputs: impl IntoIterator<Item = (N, B)>,
        options: &LoadOptions,
    ) -> Result<Self> {
        let inputs = inputs.into_iter().map(|(name, bytes)| (name.as_ref().to_owned(), bytes.into()));
        cancel::enter(Stage::Import);
        Self::open(&[], input::gather_bytes(inputs.collect())?, options)
    }

    /// What import left out or had to guess, such as objects without bitcode. The commands print these.
    pub fn warnings(&self) -> Vec<String> {
        let program = self.image.program();
        program.warnings.iter().map(|&warning| decode(program.bytes(warning))).collect()
    }

    /// `paths` are those from which `inputs` can be read again.
    fn open(paths: &[PathBuf], inputs: Inputs, options: &LoadOptions) -> Result<Self> {
        match inputs {
            Inputs::Bitcode(units) => Self::import(paths, &units, options),
            Inputs::Saved { path, map } => {
                let image = Image::open(map, frontend::by_name::call_policy)
                    .map_err(|cause| Error::input(&path, cause))?;
                let origin = Origin::from_bytes(image.program().origin);
                let kept = image.program().bitcode;
                match origin.changed_by(options)? {
                    None => Ok(Self::new(image)),
                    Some(options) if !kept.is_empty() => {
                        let units = Units::unpack(kept).ok_or_else(|| {
                            Error::input(
                                &path,
                                "the file is damaged (its bitcode is inconsistent); run `build` again",
                            )
                        })?;
                        options.spare_models()?;
                        Self::new(image).check_unchanged()?;
                        Self::import(&[], &units, &options)
                    }
                    Some(options) => Self::import_again(&path, &origin, &options),
                }
            }
        }
    }

    pub(crate) fn import(paths: &[PathBuf], units: &Units, options: &LoadOptions) -> Result<Self> {
        let imported = Self::read_and_lower(paths, units, options);
        units.check_unchanged().and(imported)
    }

    fn read_and_lower(paths: &[PathBuf], units: &Units, options: &LoadOptions) -> Result<Self> {
        let (parts, summaries) = rayon::join(|| frontend::read(units, options.reader), || summaries(options));
        let (mut summaries, parts) = (summaries?, parts?);
        summaries.add_libraries(frontend::names_without_bodies(&parts));
        if options.pools {
            summaries.add_code_bases(frontend::names_with_bodies(&parts));
        }
        let settings = frontend::Settings {
            summaries: &summaries,
            pools: options.pools,
            wrappers: options.wrappers,
            contexts: options.contexts,
            stub_bodies: options.stub_bodies,
            all_integers: options.all_integers,
            routines: options.routines,
        };
        let (tables, origin) =
            rayon::join(|| frontend::import(units, parts, &settings), || Origin::new(paths, units, options));
        let mut tables = tables?;
        let origin = origin?;
        tables.origin = origin.to_bytes();
        if origin.is_build() {
            tables.bitcode = units.pack();
        }
        Ok(Self::new(Image::Built(Box::new(tables))))
    }

    /// Summaries apply at import, so other ones need the bitcode that `saved` was made from.
    fn import_again(saved: &Path, origin: &Origin, options: &LoadOptions) -> Result<Self> {
        let refuse = |cause: &str| {
            let way_out = "give the bitcode in its place, or import or build it again with these options";
            Error::input(
                saved,
                format_args!(
                    "it was saved with other --models, --no-pools or --all-integers, and {cause}; {way_out}"
                ),
            )
        };
        // Format 1 has no room for the bitcode.
        if origin.is_build() {
            return Err(Error::input(
                saved,
                "it was made by `build` with other --models, --no-pools or --all-integers; run `build` again with these options",
            ));
        }
        if origin.inputs.is_empty() {
            return Err(refuse("it does not record its inputs"));
        }
        options.spare_models()?;
        let mut units = match input::gather(&origin.inputs, &options.output) {
            Ok(Inputs::Bitcode(units)) => units,
            Err(error) if error.kind() == ErrorKind::Usage => return Err(error),
            _ => return Err(refuse("its inputs are gone")),
        };
        if Origin::new(&[], &units, options)?.bitcode != origin.bitcode {
            return Err(refuse("its inputs have changed"));
        }
        units.warn(&format!(
            "{} was saved with other summaries, so its inputs were imported again",
            saved.display()
        ));
        Self::import(&origin.inputs, &units, options)
    }

    /// The IR as an analysis with `options` sees it.
    pub(crate) fn seen_with(&self, options: &Options) -> ir::Program<'_> {
        let program = ir::Program { is_closed: options.closed, ..self.image.program() };
        if options.no_types { program.without_types() } else { program }
    }

    /// Saves the program alone as a `.sfs` file. On failure, an existing file stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path.as_ref(), |out| self.image.program().without_run().write(out))
    }

    /// Replaces `path` with what `write` makes of this program, unless the program's own file was changed.
    pub(crate) fn save_with(
        &self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.check_unchanged()?;
        let write =
            |out: &mut dyn Write| write(out).and_then(|()| self.check_unchanged().map_err(io::Error::other));
        system::write_atomically(path, write).map_err(|cause| Error::output(path, cause))
    }

    /// Fails if the program lies in a mapped file that was changed since it was opened.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        match &*self.image {
            Image::Mapped(map) | Image::Migrated(map, _) => Ok(map.check_unchanged()?),
            Image::Built(_) => Ok(()),
        }
    }
}

pub(crate) fn summaries(options: &LoadOptions) -> Result<Summaries> {
    let mut summaries = Summaries::shipped();
    for file in &options.models {
        let bytes = std::fs::read(file).map_err(|cause| Error::input(file, cause))?;
        summaries
            .add_user_file(&file.to_string_lossy(), &bytes)
            .map_err(|cause| Error::input(file, cause))?;
    }
    Ok(summaries)
}
