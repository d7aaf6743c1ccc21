//! Text as editors and exporters write it: any Unicode encoding, any line ends, any spacing.
//!
//! Keywords and numbers are ASCII in every format, so text stays as bytes, and names or comments in
//! a legacy code page pass through unread.

use std::borrow::Cow;

use crate::Cause;

/// Removes a byte-order mark, and turns UTF-16 and UTF-32 into UTF-8.
///
/// Without a mark, these are known by the zero bytes in their first two characters.
pub fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let mut text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, 1..=0xff, 0, 0, 0, ..] => {
            from_utf32(bytes, u32::from_le_bytes)
        }
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, 0, 0, 0, 1..=0xff, ..] => {
            from_utf32(bytes, u32::from_be_bytes)
        }
        [0xff, 0xfe, ..] | [1..=0xff, 0, 1..=0xff, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, 0, 1..=0xff, ..] => from_utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => return Cow::Borrowed(rest),
        _ => return Cow::Borrowed(bytes),
    };
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    Cow::Owned(text.into_bytes())
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&bytes| unit(bytes));
    char::decode_utf16(units).map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn from_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let characters = bytes.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes)));
    characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Quotes a piece of a file for a message: shortened, and with control characters escaped.
pub fn quote(word: &[u8]) -> String {
    const LONGEST: usize = 40;
    let shown = String::from_utf8_lossy(&word[..word.len().min(LONGEST)]);
    format!("{shown:?}{}", if word.len() > LONGEST { "..." } else { "" })
}

/// The lines of a text that are not blank, ended by LF, CRLF or CR.
#[derive(Clone, Debug)]
pub struct Lines<'a> {
    rest: &'a [u8],
    number: usize,
}

impl<'a> Lines<'a> {
    /// Starts at the first line of decoded text.
    pub fn new(text: &'a [u8]) -> Self {
        Self { rest: text, number: 0 }
    }

    /// The next line that is not just a comment.
    #[inline]
    pub(crate) fn next_statement(&mut self) -> Option<Line<'a>> {
        self.find(|line| line.text.iter().find(|&&byte| !is_blank(byte)) != Some(&b'#'))
    }

    /// The text after the last line given and its line end.
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline]
    fn next(&mut self) -> Option<Line<'a>> {
        while !self.rest.is_empty() {
            let end = memchr::memchr2(b'\n', b'\r', self.rest).unwrap_or(self.rest.len());
            let (text, rest) = self.rest.split_at(end);
            self.rest = match rest {
                [b'\r', b'\n', rest @ ..] | [_, rest @ ..] | rest @ [] => rest,
            };
            self.number += 1;
            if !text.iter().all(|&byte| is_blank(byte)) {
                return Some(Line { text, number: self.number });
            }
        }
        None
    }
}

/// A line, or what is left of it as its words are taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line<'a> {
    /// The text, without the line end.
    pub text: &'a [u8],
    /// The line's number, from 1.
    pub number: usize,
}

impl<'a> Line<'a> {
    /// An error at this line.
    #[cold]
    pub fn error(&self, message: impl Into<String>) -> Cause {
        Cause::Syntax { line: self.number, message: message.into() }
    }

    /// An error for a word that is not what the format wants here, or is missing.
    #[cold]
    pub(crate) fn expected(&self, what: &str, found: Option<&[u8]>) -> Cause {
        let found = found.map_or("the end of the line".into(), quote);
        self.error(format!("expected {what}, but found {found}"))
    }

    #[inline]
    fn skip_blanks(&mut self) {
        while let [first, rest @ ..] = self.text
            && is_blank(*first)
        {
            self.text = rest;
        }
    }

    /// Takes the next word. A `#` starts a comment, which ends the line.
    #[inline]
    pub(crate) fn word(&mut self) -> Option<&'a [u8]> {
        self.skip_blanks();
        let end = self.text.iter().position(|&byte| ends_word(byte)).unwrap_or(self.text.len());
        let (word, rest) = self.text.split_at(end);
        self.text = rest;
        (!word.is_empty()).then_some(word)
    }

    /// The next word, which stays on the line.
    #[inline]
    pub(crate) fn peek(&self) -> Option<&'a [u8]> {
        { *self }.word()
    }

    /// Takes some bytes from the start of the next word.
    pub(crate) fn take(&mut self, length: usize) {
        self.skip_blanks();
        self.text = &self.text[length..];
    }

    /// Takes the next word, which must be a number.
    #[inline]
    pub(crate) fn float(&mut self) -> Result<f64, Cause> {
        self.skip_blanks();
        match fast_float2::parse_partial(self.text) {
            Ok((value, length)) if self.text.get(length).is_none_or(|&byte| is_blank(byte)) => {
                self.text = &self.text[length..];
                Ok(value)
            }
            _ => self.unusual_float(),
        }
    }

    /// A number before a comment, or as Fortran and Microsoft's C library write it.
    #[cold]
    fn unusual_float(&mut self) -> Result<f64, Cause> {
        let whole = self.text.split(|&byte| is_blank(byte)).next().unwrap_or_default().to_ascii_lowercase();
        // The `#` of `-1.#IND00` starts no comment.
        let special = match whole.strip_prefix(b"-").unwrap_or(&whole) {
            name if name.starts_with(b"1.#inf") => Some(f64::INFINITY),
            [b'1', b'.', b'#', b'i' | b'q' | b's', ..] | [b'n', b'a', b'n', b'(', ..] => Some(f64::NAN),
            _ => None,
        };
        if let Some(value) = special {
            self.take(whole.len());
            return Ok(if whole[0] == b'-' { -value } else { value });
        }
        let word = self.word();
        let parse_with = |from: u8, to: u8| {
            let swap = |byte: &u8| if byte.eq_ignore_ascii_case(&from) { to } else { *byte };
            fast_float2::parse::<f64, _>(word?.iter().map(swap).collect::<Vec<_>>()).ok()
        };
        parse_with(b'd', b'e').ok_or_else(|| match parse_with(b',', b'.') {
            Some(_) => self.error(format!(
                "expected a number, but found {}, whose comma may mark decimals or thousands or part two values; \
                 write decimal points, and spaces between values",
                quote(word.unwrap_or_default())
            )),
            None => self.expected("a number", word),
        })
    }

    /// Takes a number whose value does not matter, without the work of converting it.
    #[inline]
    pub(crate) fn skip_value(&mut self) -> Result<(), Cause> {
        let mut after = *self;
        if after.word().is_none() || after.text.starts_with(b"#") {
            return self.float().map(drop);
        }
        *self = after;
        Ok(())
    }

    /// Takes three numbers.
    #[inline]
    pub(crate) fn point(&mut self) -> Result<[f64; 3], Cause> {
        Ok([self.float()?, self.float()?, self.float()?])
    }

    /// Takes the rest of the line, which must be numbers, and counts them.
    #[inline]
    pub(crate) fn skip_numbers(&mut self) -> Result<usize, Cause> {
        let mut count = 0;
        while self.peek().is_some() {
            self.float()?;
            count += 1;
        }
        Ok(count)
    }

    /// Takes the next word, which must be a whole number. NumPy writes those as `3.000e+00`.
    #[inline]
    pub(crate) fn integer(&mut self) -> Result<i64, Cause> {
        let word = self.word();
        let as_float = |word| fast_float2::parse::<f64, _>(word).ok().filter(|value| value.fract() == 0.0);
        let value = word.and_then(|word| parse_integer(word).or_else(|| Some(as_float(word)? as i64)));
        value.ok_or_else(|| self.expected("a whole number", word))
    }

    /// Takes the next word, which must be a whole number that is not negative.
    #[inline]
    pub(crate) fn count(&mut self) -> Result<usize, Cause> {
        let count = self.integer()?;
        usize::try_from(count).map_err(|_| self.error(format!("{count} is not a count")))
    }

    /// Checks that no word is left.
    #[inline]
    pub(crate) fn finish(&mut self) -> Result<(), Cause> {
        self.word().map_or(Ok(()), |word| Err(self.expected("the end of the line", Some(word))))
    }
}

/// Control characters count as blanks, since old tools pad files with NUL or end them with Ctrl-Z.
#[inline]
pub(crate) fn is_blank(byte: u8) -> bool {
    byte <= b' '
}

#[inline]
fn ends_word(byte: u8) -> bool {
    is_blank(byte) || byte == b'#'
}

/// Reads a whole word as a signed number.
#[inline]
pub(crate) fn parse_integer(word: &[u8]) -> Option<i64> {
    let (sign, digits) = match word {
        [b'-', digits @ ..] => (-1, digits),
        [b'+', digits @ ..] | digits => (1, digits),
    };
    // 18 digits cannot overflow.
    if !(1..=18).contains(&digits.len()) {
        return None;
    }
    let append = |value: i64, &byte: &u8| byte.is_ascii_digit().then(|| value * 10 + i64::from(byte - b'0'));
    Some(sign * digits.iter().try_fold(0, append)?)
}
