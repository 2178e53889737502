//! Interned names. Case, underscores and Unicode composition do not count.

use std::fmt;
use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

/// The identity of a name, the same for all of its spellings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name(u32);

/// A name as it was spelt. Words are equal when their names are.
#[derive(Clone, Copy)]
pub struct Word {
    pub name: Name,
    pub spelling: &'static str,
}

macro_rules! known_names {
    ($($constant:ident $spelling:literal)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($constant),* }
        impl Name { $(pub const $constant: Name = Name(Position::$constant as u32);)* }
        const KNOWN: &[&str] = &[$($spelling),*];
    };
}

known_names! {
    EMPTY "" NEWLINE "\n" SEMICOLON ";" COMMA "," DOT "." COLON ":" RANGE ".." ASSIGN ":=" ARROW "->" PAIR "=>"
    EQUAL "=" MINUS "-" POWER "^" PARENTHESIS "(" SQUARE "[" INDENT "indent"
    IS "is" AS "as" WHEN "when" WRITTEN "written" OTHERWISE "otherwise" WITH "with" OR "or" BY "by" IN "in"
    OF "of" IF "if" THEN "then" ELSE "else" DATA "data" SELF "self" VAR "var" VARIABLE "variable" LAMBDA "lambda"
    BUILTIN "builtin" MATCHING "matching" LITERALLY "literally" QUOTE "quote" BIND "bind" USE "use" IMPORT "import"
    SYNTAX "syntax" TO "to" FUNCTION "function" PROCEDURE "procedure" MODULE "module" TYPE "type"
    TRUE "true" FALSE "false" NIL "nil" RESULT "result" RETURN "return" BREAK "break" CONTINUE "continue"
    CAUGHT "caught" EVALUATE "evaluate" CONTEXT "context" SUPER "super"
    AND "and" MATCHES "matches" ONE_OF "oneof" OUT "out" INOUT "inout" QUESTION "?"
    RULE_EXIT "(return)" UNNAMED "(unnamed)"
}

struct Interner {
    names: FxHashMap<&'static str, Name>,
    words: FxHashMap<&'static str, Name>,
    /// By name.
    canonical: Vec<&'static str>,
}

static INTERNER: LazyLock<Mutex<Interner>> = LazyLock::new(|| {
    /// Enough for the operator table and a short program.
    const ROOM: usize = 224;
    let mut names = FxHashMap::with_capacity_and_hasher(ROOM, Default::default());
    names.extend(KNOWN.iter().copied().zip((0..).map(Name)));
    Mutex::new(Interner { words: names.clone(), names, canonical: KNOWN.to_vec() })
});

impl Name {
    pub fn new(spelling: &str) -> Self {
        Word::new(spelling).name
    }

    pub fn index(self) -> u32 {
        self.0
    }

    pub fn numbered(index: u32) -> Self {
        Self(index)
    }

    /// What its spellings have in common.
    pub fn spelling(self) -> &'static str {
        INTERNER.lock().unwrap_or_else(PoisonError::into_inner).canonical[self.0 as usize]
    }

    /// The word for one of the constants above.
    pub fn word(self) -> Word {
        Word { name: self, spelling: KNOWN[self.0 as usize] }
    }

    /// What all spellings of a name have in common.
    pub fn canonical(spelling: &str) -> String {
        if !spelling.starts_with(char::is_alphabetic) {
            spelling.to_owned()
        } else if spelling.is_ascii() {
            spelling.replace('_', "").to_ascii_lowercase()
        } else {
            // Going through upper case folds the letters that have several lower cases, such as sigma.
            let letters = spelling.nfd().filter(|&c| c != '_');
            letters.flat_map(char::to_uppercase).flat_map(char::to_lowercase).nfc().collect()
        }
    }
}

impl Word {
    pub fn new(spelling: &str) -> Self {
        let mut interner = INTERNER.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((&spelling, &name)) = interner.words.get_key_value(spelling) {
            return Self { name, spelling };
        }
        let (canonical, spelling) = (Name::canonical(spelling), &*Box::<str>::leak(spelling.into()));
        let name = interner.names.get(&*canonical).copied().unwrap_or_else(|| {
            let (fresh, canonical) = (
                Name(interner.canonical.len() as u32),
                if canonical == spelling { spelling } else { canonical.leak() },
            );
            interner.canonical.push(canonical);
            interner.names.insert(canonical, fresh);
            fresh
        });
        interner.words.insert(spelling, name);
        Self { name, spelling }
    }

    /// Whether it is made of letters, unlike a symbol.
    pub fn is_alphabetic(self) -> bool {
        self.spelling.starts_with(char::is_alphabetic)
    }
}

impl PartialEq for Word {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Display for Word {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.spelling)
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self.spelling, out)
    }
}
