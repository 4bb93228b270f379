//! What the debug information says: where an instruction is in the source, and what the parts of an object are called.

use std::rc::Rc;

use crate::ir::{Field, Module, Node, NodeId};
use smrd_base::limits;

#[derive(Clone, Copy)]
pub struct Debug<'m>(pub &'m Module<'m>);

pub struct Position {
    /// A `DIFile`.
    pub file: NodeId,
    pub line: usize,
    pub column: usize,
}

/// A type of the source, without its qualifiers and its other names.
enum Shape<'m> {
    Scalar,
    Pointer(Option<NodeId>),
    /// The elements of each dimension, outermost first. The first may be unknown.
    Array(NodeId, Vec<i64>),
    Record {
        members: Vec<&'m Node<'m>>,
        is_union: bool,
    },
}

/// What an address is known to point into. It decides what reports call a cell, and how `memcpy` divides its bytes.
#[derive(Clone, PartialEq)]
pub struct Hint {
    /// A variable, or an expression for a pointer.
    name: Rc<str>,
    is_pointer: bool,
    kind: NodeId,
    offset: i64,
    /// Whether an index that is not a constant has been added, which `offset` takes as 0.
    is_indexed: bool,
}

/// One scalar of an object.
pub struct Leaf {
    pub name: String,
    /// How far into it the address is.
    pub offset: i64,
    pub bytes: i64,
    /// Whether it is in a struct or a union.
    pub is_field: bool,
    pub is_in_union: bool,
    pointee: Option<NodeId>,
}

impl Hint {
    pub fn moved(&self, bytes: i64, is_indexed: bool) -> Self {
        Self { offset: self.offset.wrapping_add(bytes), is_indexed: self.is_indexed || is_indexed, ..self.clone() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Leaf {
    /// For the pointer that it holds, if that has a type.
    pub fn target(&self) -> Option<Hint> {
        let name = smrd_base::source::shorten(&self.name, 80).into();
        Some(Hint { name, is_pointer: true, kind: self.pointee?, offset: 0, is_indexed: false })
    }
}

impl<'m> Debug<'m> {
    pub fn node(self, id: NodeId) -> Option<&'m Node<'m>> {
        self.0.metadata.get(&id)
    }

    fn follow(self, node: &Node<'_>, key: &str) -> Option<&'m Node<'m>> {
        self.node(node.node(key)?)
    }

    /// Of a location, or of a function.
    pub fn position(self, id: NodeId) -> Option<Position> {
        let node = self.node(id)?;
        let mut scopes = std::iter::successors(Some(node), |inner| self.follow(inner, "scope")).take(limits::NESTING);
        let number = |key: &str| node.number(key).and_then(|number| usize::try_from(number).ok());
        let line = number("line").filter(|line| *line > 0)?;
        Some(Position {
            file: scopes.find_map(|scope| scope.node("file"))?,
            line,
            column: number("column").unwrap_or(1),
        })
    }

    /// For the address of a variable.
    pub fn variable(self, id: NodeId) -> Option<Hint> {
        let node = self.node(id)?;
        let node = self.follow(node, "var").unwrap_or(node);
        Some(Hint {
            name: node.text("name")?.into(),
            is_pointer: false,
            kind: node.node("type")?,
            offset: 0,
            is_indexed: false,
        })
    }

    fn elements(self, node: &Node<'_>) -> Vec<&'m Node<'m>> {
        let fields = self.follow(node, "elements").into_iter().flat_map(|list| &list.fields);
        fields.filter_map(|(_, field)| if let Field::Node(id) = field { self.node(*id) } else { None }).collect()
    }

    /// With its bytes. `None` for void.
    fn shape(self, id: NodeId) -> Option<(Shape<'m>, i64)> {
        let is_alias =
            |node: &&Node<'_>| node.kind == "DIDerivedType" && node.word("tag") != Some("DW_TAG_pointer_type");
        let aliases = std::iter::successors(self.node(id), |alias| self.follow(alias, "baseType"));
        let node = aliases.take(limits::NESTING).find(|node| !is_alias(node))?;
        let shape = match node.word("tag") {
            Some("DW_TAG_pointer_type") => Shape::Pointer(node.node("baseType")),
            Some("DW_TAG_array_type") => {
                let counts = self.elements(node).iter().map(|range| range.number("count").unwrap_or(1)).collect();
                Shape::Array(node.node("baseType")?, counts)
            }
            Some(tag @ ("DW_TAG_structure_type" | "DW_TAG_union_type")) => {
                Shape::Record { members: self.elements(node), is_union: tag == "DW_TAG_union_type" }
            }
            _ => Shape::Scalar,
        };
        Some((shape, node.number("size").unwrap_or(0) / 8))
    }

    /// The scalar at an address. In a union it prefers a member of these many bytes. `None` for padding and bit-fields.
    pub fn leaf(self, hint: &Hint, bytes: Option<i64>) -> Option<Leaf> {
        let mut part = self.whole(hint)?;
        for _ in 0..limits::NESTING {
            let (pointee, own) = match self.shape(part.kind)? {
                (Shape::Scalar, own) => (None, own),
                (Shape::Pointer(pointee), own) => (pointee.filter(|pointee| self.shape(*pointee).is_some()), own),
                _ => {
                    self.descend(&mut part, bytes)?;
                    continue;
                }
            };
            let Part { offset, is_field, is_in_union, .. } = part;
            let leaf = Leaf { name: part.name(), offset, bytes: own, is_field, is_in_union, pointee };
            return (0..own).contains(&offset).then_some(leaf);
        }
        None
    }

    /// What the source calls a mutex or a barrier at the address: the first union on the way, which is its own.
    pub fn object_name(self, hint: &Hint) -> Option<String> {
        let mut part = self.whole(hint)?;
        for _ in 0..limits::NESTING {
            if matches!(self.shape(part.kind)?, (Shape::Record { is_union: true, .. }, _))
                || self.descend(&mut part, None).is_none()
            {
                break;
            }
        }
        Some(part.name())
    }

    /// Whether the byte is between the members of a struct. In a union, another member could have it.
    pub fn is_padding(self, hint: &Hint) -> bool {
        let Some(mut part) = self.whole(hint) else { return false };
        let is_last = (0..limits::NESTING).any(|_| self.descend(&mut part, None).is_none());
        let Some((Shape::Record { members, is_union: false }, bytes)) = self.shape(part.kind) else { return false };
        let has_bits = members.iter().any(|member| member.word("flags") == Some("DIFlagBitField"));
        is_last && !part.is_in_union && !has_bits && (0..bytes).contains(&part.offset)
    }

    /// The object that a hint is in. For a pointer that is one of those which it can be stepped through.
    fn whole(self, hint: &Hint) -> Option<Part> {
        let Hint { kind, offset, is_pointer, is_indexed, .. } = *hint;
        let name = hint.name.to_string();
        let mut part = Part { name, kind, offset, is_pointer, is_indexed, is_field: false, is_in_union: false };
        if let (shape, size @ 1..) = self.shape(kind)?
            && is_pointer
            && (!(0..size).contains(&offset) || (is_indexed && !matches!(shape, Shape::Record { .. })))
        {
            part.index(size)?;
        }
        Some(part)
    }

    /// Goes into the element or the member that has the part's offset.
    fn descend(self, part: &mut Part, bytes: Option<i64>) -> Option<()> {
        match self.shape(part.kind)? {
            (Shape::Array(element, counts), _) => {
                let (_, size) = self.shape(element)?;
                for dimension in 1..=counts.len() {
                    part.index(counts[dimension..].iter().fold(size, |all, count| all.saturating_mul(*count)))?;
                }
                part.kind = element;
            }
            (Shape::Record { members, is_union }, _) => {
                let member = member_at(&members, part.offset, bytes)?;
                part.kind = member.node("baseType")?;
                if let Some(own) = member.text("name") {
                    part.name += if std::mem::take(&mut part.is_pointer) { "->" } else { "." };
                    part.name += &own;
                }
                part.offset = part.offset.wrapping_sub(member.number("offset").unwrap_or(0) / 8);
                part.is_field = true;
                part.is_in_union |= is_union;
            }
            _ => return None,
        }
        Some(())
    }
}

/// A part of an object, on the way down to an address in it.
struct Part {
    name: String,
    kind: NodeId,
    offset: i64,
    /// Whether the name is still that of a pointer to the part.
    is_pointer: bool,
    is_indexed: bool,
    is_field: bool,
    is_in_union: bool,
}

impl Part {
    fn index(&mut self, stride: i64) -> Option<()> {
        let index = self.offset.checked_div_euclid(stride)?;
        self.name += &if self.is_indexed { "[…]".to_owned() } else { format!("[{index}]") };
        (self.offset, self.is_pointer) = (self.offset.rem_euclid(stride), false);
        Some(())
    }

    fn name(&self) -> String {
        if self.is_pointer { format!("*{}", self.name) } else { self.name.clone() }
    }
}

/// The member that has the byte at this offset: the first of the wanted size, or else the first of the largest.
fn member_at<'m>(members: &[&'m Node<'m>], offset: i64, bytes: Option<i64>) -> Option<&'m Node<'m>> {
    let size = |member: &Node<'_>| member.number("size").map_or(i64::MAX, |bits| bits / 8);
    let has_it = |member: &&Node<'_>| {
        let inside = offset.saturating_sub(member.number("offset").unwrap_or(0) / 8);
        (0..size(member)).contains(&inside) && member.word("flags") != Some("DIFlagBitField")
    };
    members.iter().copied().filter(has_it).min_by_key(|member| (Some(size(member)) != bytes, -size(member)))
}
