//! Standard output for many short answers: written in bulk, but never held back while we wait.

use std::cell::RefCell;
use std::io::{self, BufWriter, Read, Write};

use crate::platform::error::Error;
use crate::platform::stream::StandardOutput;

pub(in crate::cli) struct Output(RefCell<BufWriter<StandardOutput>>);

impl Output {
    pub fn new() -> Self {
        Self(RefCell::new(BufWriter::new(StandardOutput)))
    }

    /// The line is buffered in one piece, so output that a signal cuts off ends with a whole one.
    pub fn line(&self, text: String) -> Result<(), Error> {
        let written = self.0.borrow_mut().write_all((text + "\n").as_bytes());
        written.map_err(Error::file(StandardOutput::NAME))
    }

    pub fn flush(&self) -> Result<(), Error> {
        self.0.borrow_mut().flush().map_err(Error::file(StandardOutput::NAME))
    }

    /// `input`, with this output flushed before each read. A program that sends one number and waits
    /// gets its answer, while a file of numbers costs one write for each block read.
    pub fn tied_to(&self, input: impl Read) -> impl Read {
        Tied { input, output: self, first: true }
    }
}

struct Tied<'a, R> {
    input: R,
    output: &'a Output,
    first: bool,
}

impl<R: Read> Read for Tied<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.output.0.borrow_mut().flush()?;
        let length = self.input.read(buffer)?;
        // The line reader waits for three bytes, which could be a byte-order mark. A first line of
        // one digit has only two, so a space is put before the next line.
        if std::mem::take(&mut self.first)
            && let ([b'0'..=b'9', b'\n', next, ..], 2) = (buffer, length)
        {
            *next = b' ';
            return Ok(3);
        }
        Ok(length)
    }
}
