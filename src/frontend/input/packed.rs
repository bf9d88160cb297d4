//! A program's bitcode and the decisions of its link as one string of bytes, which `build` saves with the program.
//!
//! It is one line of JSON that lists the files, and then their bytes.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;

use super::component::Component;
use super::contents::Contents;
use super::{Piece, Role, Units};

#[derive(Deserialize)]
struct Directory {
    /// The name, length and role of each.
    files: Vec<(String, usize, Role)>,
    components: Vec<Component>,
    warnings: Vec<String>,
}

impl Units {
    pub(crate) fn pack(&self) -> Vec<u8> {
        let units = self.list();
        let files: Vec<_> = units.iter().map(|unit| (&unit.name, unit.bytes.len(), unit.role)).collect();
        // A `Value` sorts the keys of maps, so that the same build gives the same bytes.
        let directory = json!({"files": files, "components": self.components, "warnings": self.warnings});
        let mut packed = format!("{directory}\n").into_bytes();
        packed.reserve_exact(units.iter().map(|unit| unit.bytes.len()).sum());
        units.iter().for_each(|unit| packed.extend_from_slice(unit.bytes));
        packed
    }

    /// `None` if `packed` is not what [`Self::pack`] makes.
    pub(crate) fn unpack(packed: &[u8]) -> Option<Self> {
        let (line, bitcode) = packed.split_at(packed.iter().position(|&byte| byte == b'\n')? + 1);
        let Directory { files, components, warnings } = serde_json::from_slice(line).ok()?;
        let needs = components.iter().flat_map(|component| component.needs.iter().copied());
        let mut indices = needs.chain(files.iter().map(|(_, _, role)| role.component));
        if indices.any(|index| index >= components.len().max(1)) {
            return None;
        }
        let (file, mut end) = (Arc::new(Contents::Read(bitcode.to_vec())), 0usize);
        let piece = |(name, length, role)| {
            let start = end;
            end = end.checked_add(length)?;
            Some(Piece { name, file: Arc::clone(&file), range: start..end, role })
        };
        let pieces = files.into_iter().map(piece).collect::<Option<_>>()?;
        (end == bitcode.len()).then_some(Self { pieces, components, warnings, ..Self::default() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed() -> Vec<u8> {
        let library = Component { needs: vec![0], name: "lib.so".into(), ..Component::default() };
        let mut units = Units { components: vec![Component::default(), library], ..Units::default() };
        units.push("a\n.o", Contents::Read(b"one\n".to_vec()), Role::default());
        units.push("b.o", Contents::Read(b"other".to_vec()), Role { component: 1, ..Role::default() });
        units.warn("left out");
        units.pack()
    }

    #[test]
    fn unpacking_gives_back_what_was_packed() {
        let units = Units::unpack(&packed()).unwrap();
        let files: Vec<_> = units.list().iter().map(|unit| (unit.bytes, unit.role.component)).collect();
        assert_eq!(files, [(&b"one\n"[..], 0), (b"other", 1)]);
        assert_eq!((&units.components[1].needs, &units.warnings), (&vec![0], &vec!["left out".to_owned()]));
        assert_eq!(units.pack(), packed());
    }

    #[test]
    fn wrong_lengths_and_indices_are_refused() {
        let text = String::from_utf8(packed()).unwrap();
        let changes = [
            ("other", "othe"),
            ("other", "others"),
            (r#""component":1"#, r#""component":2"#),
            ("[0]", "[2]"),
        ];
        for (from, to) in changes {
            assert!(
                text.contains(from) && Units::unpack(text.replace(from, to).as_bytes()).is_none(),
                "{to}"
            );
        }
        assert!(Units::unpack(b"").is_none());
    }
}
