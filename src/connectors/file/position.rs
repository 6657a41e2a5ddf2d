//! A place in a file between two messages, with the bytes that it is known by.

/// How many bytes at the start of a file, and before a position in it, are kept to know it by.
pub(super) const WITNESS: usize = 1024;

#[derive(Clone, Default)]
pub(super) struct Position {
    pub(super) offset: u64,
    /// How many line breaks come before it.
    pub(super) line: u64,
    pub(super) head: Vec<u8>,
    pub(super) tail: Vec<u8>,
}

impl Position {
    pub(super) fn advance(&mut self, bytes: &[u8]) {
        self.offset += bytes.len() as u64;
        self.head.extend(bytes.iter().take(WITNESS - self.head.len()));
        self.tail.extend_from_slice(&bytes[bytes.len().saturating_sub(WITNESS)..]);
        self.tail.drain(..self.tail.len().saturating_sub(WITNESS));
    }
}
