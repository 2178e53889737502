//! The lossless tree.

use std::fmt::Write;

use rowan::{GreenNode, GreenNodeData, GreenTokenData, NodeOrToken};

macro_rules! syntax_kinds {
    ($($kind:ident)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum SyntaxKind { $($kind),* }
        const KINDS: &[SyntaxKind] = &[$(SyntaxKind::$kind),*];
    };
}

// `Newline`, `Indent` and `Unindent` take no text: the line break before them is trivia.
syntax_kinds! {
    Space LineBreak Comment Syntax Skipped
    Name Symbol Number Text Binary Open Close Newline Indent Unindent
    File Infix Prefix Postfix Block
}

impl SyntaxKind {
    pub fn is_trivia(self) -> bool {
        self as u16 <= Self::Skipped as u16
    }

    pub fn raw(self) -> rowan::SyntaxKind {
        rowan::SyntaxKind(self as u16)
    }

    pub fn of(raw: rowan::SyntaxKind) -> Self {
        KINDS[usize::from(raw.0)]
    }
}

/// A rowan tree that is walked and dropped without recursion, since a chain of operators is as deep as it is long.
pub struct Cst(Option<GreenNode>);

type Element<'a> = NodeOrToken<&'a GreenNodeData, &'a GreenTokenData>;

impl Cst {
    pub fn new(root: GreenNode) -> Self {
        Self(Some(root))
    }

    pub fn root(&self) -> &GreenNodeData {
        self.0.as_ref().expect("only `drop` takes the root")
    }

    fn walk(&self, mut visit: impl FnMut(usize, Element)) {
        visit(0, NodeOrToken::Node(self.root()));
        let mut open = vec![self.root().children()];
        while let Some(children) = open.last_mut() {
            let Some(child) = children.next() else {
                open.pop();
                continue;
            };
            visit(open.len(), child);
            open.extend(child.as_node().map(|node| node.children()));
        }
    }

    /// The source, rebuilt from the tree.
    pub fn text(&self) -> String {
        let mut text = String::new();
        self.walk(|_, element| text.extend(element.as_token().map(|token| token.text())));
        text
    }

    /// One line for each node and token, indented by its depth.
    pub fn outline(&self) -> String {
        const DEEPEST_INDENTATION: usize = 60;
        let (mut outline, mut offset) = (String::new(), 0);
        self.walk(|depth, element| {
            let (kind, end) = (SyntaxKind::of(element.kind()), offset + usize::from(element.text_len()));
            let _ = write!(outline, "{}{kind:?}@{offset}..{end}", "  ".repeat(depth.min(DEEPEST_INDENTATION)));
            if let NodeOrToken::Token(token) = element {
                let _ = write!(outline, " {:?}", token.text());
                offset = end;
            }
            outline.push('\n');
        });
        outline
    }
}

impl Drop for Cst {
    fn drop(&mut self) {
        let mut held: Vec<GreenNode> = self.0.take().into_iter().collect();
        while let Some(node) = held.pop() {
            held.extend(node.children().filter_map(|child| child.into_node().map(ToOwned::to_owned)));
        }
    }
}
