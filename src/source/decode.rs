//! Bytes to text, for files as people save them, and back.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Diagnostic, Severity};

/// The encodings that a file may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Encoding {
    Utf8,
    Utf16Little,
    Utf16Big,
    Windows1252,
}

/// A file's text, and how it was saved.
#[derive(Clone, Debug)]
pub struct Decoded {
    /// The text, without a byte-order mark.
    pub text: String,
    encoding: Encoding,
    has_mark: bool,
}

impl Decoded {
    pub fn of_text(text: String) -> Self {
        let has_mark = text.starts_with('\u{feff}');
        Self { text: if has_mark { text[3..].to_owned() } else { text }, encoding: Encoding::Utf8, has_mark }
    }

    /// What to say if the encoding of the file with that name was only a guess.
    pub fn warning(&self, name: &str) -> Option<Diagnostic> {
        (self.encoding == Encoding::Windows1252).then(|| {
            let message = format!("{name} is neither UTF-8 nor UTF-16, so it is read as Windows-1252");
            Diagnostic { severity: Severity::Warning, ..Diagnostic::unplaced(message) }.help("save it as UTF-8")
        })
    }

    /// Encodes `text` in the way that this file was saved.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let marked = if self.has_mark { format!("\u{feff}{text}") } else { text.to_owned() };
        match self.encoding {
            Encoding::Utf8 => marked.into_bytes(),
            Encoding::Utf16Little => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Big => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            Encoding::Windows1252 => WINDOWS_1252.encode(text).0.into_owned(),
        }
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and otherwise Windows-1252.
/// The error says why the bytes are no text.
pub fn decode(bytes: &[u8]) -> Result<Decoded, &'static str> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err("it is UTF-32; save it as UTF-8"),
        [0xef, 0xbb, 0xbf, ..] => decode_as(bytes, Encoding::Utf8, 3),
        [0xff, 0xfe, ..] => decode_as(bytes, Encoding::Utf16Little, 2),
        [0xfe, 0xff, ..] => decode_as(bytes, Encoding::Utf16Big, 2),
        _ => decode_as(bytes, guess_wide(bytes).unwrap_or_else(|| guess_narrow(bytes)), 0),
    }
}

/// Whether a file that starts so has more than a byte for a line feed.
pub fn is_wide(start: &[u8]) -> bool {
    matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, 0, 0xfe, 0xff, ..]) || guess_wide(start).is_some()
}

/// Reads one line of a file that is not wide.
pub fn decode_line(bytes: &[u8]) -> Result<Decoded, &'static str> {
    match bytes {
        // Files that were joined may have a mark on any line.
        [0xef, 0xbb, 0xbf, ..] => decode(bytes),
        _ => decode_as(bytes, guess_narrow(bytes), 0),
    }
}

fn decode_as(bytes: &[u8], encoding: Encoding, mark: usize) -> Result<Decoded, &'static str> {
    let body = &bytes[mark..];
    let strictly = |encoding: &'static encoding_rs::Encoding| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(body);
        text.map(String::from).ok_or("it starts as UTF-16, but is cut short or damaged")
    };
    let text = match encoding {
        Encoding::Utf8 => String::from_utf8(body.to_vec()).map_err(|_| "it is marked as UTF-8, but is damaged")?,
        Encoding::Utf16Little => strictly(UTF_16LE)?,
        Encoding::Utf16Big => strictly(UTF_16BE)?,
        Encoding::Windows1252 => WINDOWS_1252.decode_without_bom_handling(body).0.into_owned(),
    };
    if is_binary(body, &text, encoding) {
        return Err("it is a binary file, not text");
    }
    Ok(Decoded { text, encoding, has_mark: mark > 0 })
}

/// Unmarked UTF-16 shows in the zero halves of its ASCII characters, which all fall on one side.
fn guess_wide(bytes: &[u8]) -> Option<Encoding> {
    let zeros = |side: usize| bytes.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let (encoding, side, many, few) =
        if odd > even { (Encoding::Utf16Little, 1, odd, even) } else { (Encoding::Utf16Big, 0, even, odd) };
    let is_lopsided = many > few * 4 && (many > 1 || bytes.len() <= 4) && many * 32 > bytes.len();
    // The NULs between names may fall on one side too. But they are fewer, and no name ends in white space.
    let has_wide_space = || bytes.chunks_exact(2).any(|unit| unit[side] == 0 && unit[1 - side].is_ascii_whitespace());
    (is_lopsided && (many * 8 > bytes.len() * 3 || has_wide_space() || !is_names(bytes))).then_some(encoding)
}

fn guess_narrow(bytes: &[u8]) -> Encoding {
    if std::str::from_utf8(bytes).is_ok() { Encoding::Utf8 } else { Encoding::Windows1252 }
}

/// Whether it is plain text with single NULs in it, as `find -print0` writes.
fn is_names(bytes: &[u8]) -> bool {
    let is_plain = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace() || *byte == 0;
    let is_mostly_ascii = || bytes.iter().filter(|byte| !byte.is_ascii()).count() * 8 < bytes.len();
    bytes.iter().all(is_plain)
        && !bytes.windows(2).any(|pair| pair == [0, 0])
        && (guess_narrow(bytes) == Encoding::Utf8 || is_mostly_ascii())
}

/// A stray control character in good UTF-8 is left for the reader to point at.
fn is_binary(body: &[u8], text: &str, encoding: Encoding) -> bool {
    let zeros = text.bytes().filter(|&byte| byte == 0).count();
    let controls = || text.bytes().filter(|byte| *byte < 9 || (14..27).contains(byte)).count();
    match encoding {
        Encoding::Utf8 => zeros > 3 && zeros * 10 > text.len() && !is_names(body),
        Encoding::Windows1252 if zeros > 0 => !is_names(body),
        _ => zeros > 0 || controls() * 20 > text.len(),
    }
}
