//! A diagnostic as the text that a person reads.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Diagnostic, Place, Severity, Source, Sources, Span};

/// Lines longer than this are named but not quoted.
const WIDEST_QUOTE: usize = 2000;

/// One error or warning, ready to show. `Display` gives it with its source lines, and `{:#}` adds colour.
#[derive(Clone, Debug)]
pub struct Report {
    severity: Severity,
    message: String,
    place: Option<Place>,
    help: Vec<String>,
    fix: Option<(Place, String)>,
    plain: String,
    coloured: String,
}

impl Report {
    pub(crate) fn new(diagnostic: &Diagnostic, sources: &Sources) -> Self {
        let diagnostic = &mut diagnostic.clone();
        diagnostic.span.take_if(|span| !sources.has(*span));
        diagnostic.labels.retain(|(span, _)| sources.has(*span));
        Self {
            severity: diagnostic.severity,
            message: diagnostic.message.clone(),
            place: diagnostic.span.map(|span| sources.place(span)),
            help: diagnostic.help.clone(),
            // A long form is cut in its help, and that must not replace the form.
            fix: diagnostic
                .fix
                .as_deref()
                .filter(|(span, text)| sources.has(*span) && !text.contains('…'))
                .map(|(span, text)| (sources.place(*span), text.clone())),
            plain: render(diagnostic, sources, Renderer::plain()),
            coloured: render(diagnostic, sources, Renderer::styled()),
        }
    }

    /// Whether it is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where it is wrong.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    /// What to do about it.
    pub fn help(&self) -> &[String] {
        &self.help
    }

    /// The edit that the help asks for, if it is a single one: what to replace, and by what.
    ///
    /// ```
    /// let reports = xl::Engine::new().check("print len(list(1))")?;
    /// assert_eq!(reports[0].fix().map(|(place, text)| (place.bytes.clone(), text)), Some((6..9, "length")));
    /// # Ok::<(), xl::Error>(())
    /// ```
    pub fn fix(&self) -> Option<(&Place, &str)> {
        self.fix.as_ref().map(|(place, text)| (place, text.as_str()))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(if out.alternate() { &self.coloured } else { &self.plain })
    }
}

/// The lines of one source that a diagnostic quotes, with its marks on them.
struct Quote<'a> {
    source: &'a Source,
    marks: Vec<(Span, Option<&'a str>)>,
}

impl<'a> Quote<'a> {
    fn line(&self, span: Span) -> usize {
        self.source.line_of(span.start as usize)
    }

    fn snippet(&self) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
        let lines = || self.marks.iter().map(|(span, _)| self.line(*span));
        let (first, last) = (lines().min().unwrap_or(0), lines().max().unwrap_or(0));
        let whole = self.source.line_range(first).start..self.source.line_range(last).end;
        let mut snippet = Snippet::source(with_line_feeds(&self.source.text[whole.clone()]));
        snippet = snippet.line_start(first + 1).path(self.source.name.as_str());
        for (span, label) in &self.marks {
            let Range { start, end } = first_line(self.source, *span);
            let kind = if label.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
            snippet = snippet.annotation(kind.span(start - whole.start..end - whole.start).label(*label));
        }
        snippet
    }
}

fn first_line(source: &Source, span: Span) -> Range<usize> {
    let line = source.line_range(source.line_of(span.start as usize));
    (span.start as usize).min(line.end)..(span.end as usize).min(line.end)
}

/// The renderer does not know a carriage return alone as a line end.
fn with_line_feeds(text: &str) -> String {
    let mut characters = text.chars().peekable();
    let next = || characters.next().map(|c| if c == '\r' && characters.peek() != Some(&'\n') { '\n' } else { c });
    std::iter::from_fn(next).collect()
}

fn render(diagnostic: &Diagnostic, sources: &Sources, renderer: Renderer) -> String {
    let primary = diagnostic.span.map(|span| (span, None));
    let labels = diagnostic
        .labels
        .iter()
        .filter(|(span, _)| !span.is_library())
        .map(|(span, text)| (*span, Some(text.as_str())));
    let (mut quotes, mut notes) = (Vec::<Quote>::new(), Vec::new());
    for (span, label) in primary.into_iter().chain(labels) {
        let source = sources.get(span.source);
        if source.line_range(source.line_of(span.start as usize)).len() > WIDEST_QUOTE {
            notes.push(format!("{} {}", label.map_or("at".into(), |text| format!("{text}, at")), sources.place(span)));
        } else if let Some(quote) = quotes.iter_mut().find(|quote| std::ptr::eq(quote.source, source)) {
            quote.marks.push((span, label));
        } else {
            quotes.push(Quote { source, marks: vec![(span, label)] });
        }
    }
    let level = if diagnostic.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let notes = notes.iter().chain(&diagnostic.notes).map(|note| Level::NOTE.message(note.as_str()));
    let report = Group::with_title(level.primary_title(diagnostic.message.as_str()))
        .elements(quotes.iter().map(Quote::snippet))
        .elements(notes)
        .elements(diagnostic.help.iter().map(|help| Level::HELP.message(help.as_str())));
    renderer.render(&[report])
}
