//! The types in which files store a pixel.

use std::fmt;

/// The type of a stored pixel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum SampleType {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F16,
    F32,
    F64,
}

impl SampleType {
    /// Every type.
    pub const ALL: [Self; 11] = {
        use SampleType::*;
        [U8, I8, U16, I16, U32, I32, U64, I64, F16, F32, F64]
    };

    /// The type of `size` bytes and of NumPy's `kind`: `u`, `i` or `f`.
    pub fn of(kind: char, size: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|sample| sample.kind() == kind && sample.size() == size)
    }

    /// NumPy's letter for unsigned, signed and floating-point types.
    pub fn kind(self) -> char {
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => 'u',
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => 'i',
            Self::F16 | Self::F32 | Self::F64 => 'f',
        }
    }

    /// Bytes in one pixel.
    pub fn size(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 | Self::F16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    /// The values of pixels of this type, which are in the processor's byte order.
    pub fn to_f64(self, bytes: &[u8]) -> Vec<f64> {
        macro_rules! each {
            ($type:ty) => {
                bytes.as_chunks().0.iter().map(|it| <$type>::from_ne_bytes(*it) as f64).collect()
            };
        }
        match self {
            Self::U8 => each!(u8),
            Self::I8 => each!(i8),
            Self::U16 => each!(u16),
            Self::I16 => each!(i16),
            Self::U32 => each!(u32),
            Self::I32 => each!(i32),
            Self::U64 => each!(u64),
            Self::I64 => each!(i64),
            Self::F32 => each!(f32),
            Self::F64 => bytes.as_chunks().0.iter().map(|it| f64::from_ne_bytes(*it)).collect(),
            Self::F16 => {
                bytes.as_chunks().0.iter().map(|it| half::f16::from_ne_bytes(*it).into()).collect()
            }
        }
    }
}

/// NumPy's name, such as `uint16`.
impl fmt::Display for SampleType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = match self.kind() {
            'u' => "uint",
            'i' => "int",
            _ => "float",
        };
        write!(f, "{family}{}", 8 * self.size())
    }
}

/// Which end of a number comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// This processor's order.
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// Puts pixels that are in this order into the processor's.
    pub(crate) fn to_native(self, sample: SampleType, bytes: &mut [u8]) {
        fn reverse<const SIZE: usize>(bytes: &mut [u8]) {
            bytes.as_chunks_mut::<SIZE>().0.iter_mut().for_each(|pixel| pixel.reverse());
        }
        match sample.size() {
            _ if self == Self::NATIVE => {}
            2 => reverse::<2>(bytes),
            4 => reverse::<4>(bytes),
            8 => reverse::<8>(bytes),
            _ => {}
        }
    }
}
