//! Metadata, which holds the debug information.

use super::tokens::{Class, Reader, unescaped};

pub type NodeId = u32;

/// `!DIFile(filename: "a.c")`, or a list, whose kind and keys are empty.
pub struct Node<'a> {
    pub kind: &'a str,
    pub fields: Vec<(&'a str, Field<'a>)>,
}

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Node(NodeId),
    /// A number, a word, or a text without its quotes.
    Plain(&'a str),
}

impl<'a> Node<'a> {
    fn field(&self, key: &str) -> Option<Field<'a>> {
        self.fields.iter().find(|(own, _)| *own == key).map(|(_, field)| *field)
    }

    pub fn node(&self, key: &str) -> Option<NodeId> {
        if let Field::Node(id) = self.field(key)? { Some(id) } else { None }
    }

    pub fn word(&self, key: &str) -> Option<&'a str> {
        if let Field::Plain(word) = self.field(key)? { Some(word) } else { None }
    }

    pub fn text(&self, key: &str) -> Option<String> {
        Some(String::from_utf8_lossy(&unescaped(self.word(key)?)).into_owned())
    }

    pub fn number(&self, key: &str) -> Option<i64> {
        self.word(key)?.parse().ok()
    }
}

impl<'a> Reader<'a> {
    /// `!12`. A node that is written in place is skipped.
    pub fn reference(&mut self) -> Option<NodeId> {
        let id = self.take_a(Class::Metadata, "metadata").ok()?.name().parse().ok();
        if id.is_none() && (self.at("(") || self.at("{") || self.next().class == Class::Text) {
            self.skip();
        }
        id
    }

    /// Skips the rest of the line, and gives its `!dbg`.
    pub fn debug_attachment(&mut self) -> Option<NodeId> {
        let mut attached = None;
        while !self.at_line_end() {
            if self.take().text == "!dbg" {
                attached = attached.or(self.reference());
            }
        }
        attached
    }

    /// What follows `!12 =`. It never fails, since no verdict needs it.
    pub fn node(&mut self) -> Node<'a> {
        self.eat("distinct");
        let kind = self.take().name();
        self.take();
        let mut fields = Vec::new();
        while !self.at_line_end() {
            let mut key = "";
            if self.ahead(1).text == ":" {
                key = self.take().text;
                self.take();
            }
            match self.next().class {
                Class::Metadata => fields.extend(self.reference().map(|id| (key, Field::Node(id)))),
                _ => fields.push((key, Field::Plain(self.next().name()))),
            }
            while !self.at_line_end() && !self.eat(",") {
                self.skip();
            }
        }
        Node { kind, fields }
    }
}
