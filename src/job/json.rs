//! A JSON object of plain values, and lists of such objects.

use std::fmt::{self, Display, Write};

#[derive(Default)]
pub struct Object {
    fields: Vec<(&'static str, Value)>,
}

pub enum Value {
    Null,
    /// A number or a truth value, as JSON spells it.
    Literal(String),
    Text(String),
    List(Vec<Object>),
}

impl Object {
    pub fn with(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.fields.push((name, value.into()));
        self
    }

    /// Appends the fields of `more`.
    pub fn and(mut self, more: Self) -> Self {
        self.fields.extend(more.fields);
        self
    }

    /// The fields as `name<TAB>value` lines, without lists and null ones.
    pub fn to_table(&self) -> String {
        let row = |(name, value): &(&str, Value)| match value {
            Value::Null | Value::List(_) => None,
            Value::Literal(text) | Value::Text(text) => Some(format!("{name}\t{text}\n")),
        };
        self.fields.iter().filter_map(row).collect()
    }
}

impl Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let fields: Vec<_> =
            self.fields.iter().map(|(name, value)| format!("  \"{name}\": {value}")).collect();
        writeln!(f, "{{\n{}\n}}", fields.join(",\n"))
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let text = match self {
            Self::Null => return f.write_str("null"),
            Self::Literal(literal) => return f.write_str(literal),
            Self::Text(text) => text,
            Self::List(objects) => {
                let indented =
                    |object: &Object| object.to_string().trim_end().replace('\n', "\n  ");
                return write!(f, "[{}]", Vec::from_iter(objects.iter().map(indented)).join(", "));
            }
        };
        f.write_char('"')?;
        for letter in text.chars() {
            match letter {
                '"' | '\\' => write!(f, "\\{letter}")?,
                '\0'..' ' => write!(f, "\\u{:04x}", u32::from(letter))?,
                _ => f.write_char(letter)?,
            }
        }
        f.write_char('"')
    }
}

macro_rules! value_from {
    ($variant:ident: $($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::$variant(value.to_string())
            }
        }
    )*};
}
value_from!(Literal: bool, u32, u64, usize);
value_from!(Text: &str, String, std::path::Display<'_>);

impl From<Vec<Object>> for Value {
    fn from(objects: Vec<Object>) -> Self {
        Self::List(objects)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if number.is_finite() { Self::Literal(format!("{number:?}")) } else { Self::Null }
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
