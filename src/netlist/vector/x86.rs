//! Machine code for x86-64 with AVX-512: a move and a function of three inputs, on registers and three areas of memory.
//!
//! The encoding is that of the EVEX prefix (Intel's Software Developer's Manual, volume 2, section 2.7). The code has no
//! jump and computes no address, so the assembler knows every place that it can touch.

use memmap2::{Mmap, MmapMut};

use super::lanes::Lanes;

pub const REGISTERS: usize = 32;

/// Below [`REGISTERS`].
pub type Register = u8;

/// The arguments of the code, in their order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Area {
    Free,
    Results,
    Scratch,
}

/// One vector in memory.
#[derive(Clone, Copy)]
pub struct Address {
    pub area: Area,
    pub slot: u32,
}

#[derive(Clone, Copy)]
pub enum Operand {
    Register(Register),
    Memory(Address),
}

/// An opcode, and the number of the table that has it.
#[derive(Clone, Copy)]
struct Opcode {
    table: u8,
    byte: u8,
}

/// `vmovdqa64` in its two directions, and `vpternlogq`.
const LOAD: Opcode = Opcode {
    table: 1,
    byte: 0x6f,
};
const STORE: Opcode = Opcode {
    table: 1,
    byte: 0x7f,
};
const TERNARY_LOGIC: Opcode = Opcode {
    table: 3,
    byte: 0x25,
};
/// `vzeroupper`, which spares older instructions a delay, and `ret`.
const EPILOGUE: [u8; 4] = [0xc5, 0xf8, 0x77, 0xc3];
/// `prefetcht1` at an address after the instruction's own, which follows. It reads nothing, so that need not exist.
const PREFETCH: [u8; 3] = [0x0f, 0x18, 0x15];
/// A processor fetches instructions only just ahead of itself, which makes code beyond its caches four times as slow. So
/// each cache line of long code asks for the one that comes so many bytes later.
const PREFETCH_DISTANCE: u32 = 8192;
const CACHE_LINE: usize = 64;
/// A displacement has 31 bits.
const MOST_SLOTS: usize = i32::MAX as usize / size_of::<Lanes>();

/// Whether this processor runs such code.
pub fn is_supported() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512f");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

pub struct Assembler {
    bytes: Vec<u8>,
    /// At this length the next prefetch is due.
    next_prefetch: usize,
    /// By [`Area`], the vectors that it must have.
    sizes: [usize; 3],
}

impl Assembler {
    /// `is_long` says that the code will not fit the processor's second cache beside its data.
    pub fn new(is_long: bool) -> Self {
        Self {
            bytes: Vec::new(),
            next_prefetch: if is_long { 0 } else { usize::MAX },
            sizes: [0; 3],
        }
    }

    pub fn load(&mut self, register: Register, source: Operand) {
        self.instruction(LOAD, register, 0, source);
    }

    pub fn store(&mut self, address: Address, register: Register) {
        assert!(address.area != Area::Free, "the free nodes are only read");
        self.instruction(STORE, register, 0, Operand::Memory(address));
    }

    /// Sets each bit of `first` to the bit `4 * first + 2 * second + third` of `table`.
    pub fn function(&mut self, table: u8, first: Register, second: Register, third: Operand) {
        self.instruction(TERNARY_LOGIC, first, second, third);
        self.bytes.push(table);
    }

    fn instruction(&mut self, opcode: Opcode, first: Register, second: Register, third: Operand) {
        if self.bytes.len() >= self.next_prefetch {
            self.bytes.extend(PREFETCH);
            self.bytes.extend(PREFETCH_DISTANCE.to_le_bytes());
            self.next_prefetch += CACHE_LINE;
        }
        let last = match third {
            Operand::Register(register) => register,
            // rdi, rsi and rdx.
            Operand::Memory(address) => [7, 6, 2][address.area as usize],
        };
        // The prefix has the high bits of the registers, and all of the second, inverted.
        let inverted = |register: Register, bit: u8| !register >> bit & 1;
        self.bytes.extend([
            0x62,
            inverted(first, 3) << 7
                | inverted(last, 4) << 6
                | inverted(last, 3) << 5
                | inverted(first, 4) << 4
                | opcode.table,
            0x85 | (!second & 15) << 3,
            0x40 | inverted(second, 4) << 3,
            opcode.byte,
        ]);
        let registers = (first & 7) << 3 | last & 7;
        let Operand::Memory(Address { area, slot }) = third else {
            return self.bytes.push(0xc0 | registers);
        };
        let size = &mut self.sizes[area as usize];
        *size = (slot as usize + 1).max(*size);
        if let Ok(short) = i8::try_from(slot) {
            // A displacement of one byte counts whole vectors.
            self.bytes.extend([0x40 | registers, short as u8]);
        } else {
            self.bytes.push(0x80 | registers);
            self.bytes
                .extend(slot.wrapping_mul(size_of::<Lanes>() as u32).to_le_bytes());
        }
    }

    /// `None` if the processor lacks the instructions, an area is too large, or the system forbids new code.
    pub fn finish(mut self) -> Option<Code> {
        if !is_supported() || self.sizes.iter().any(|&size| size > MOST_SLOTS) {
            return None;
        }
        self.bytes.extend(EPILOGUE);
        let mut memory = MmapMut::map_anon(self.bytes.len()).ok()?;
        memory.copy_from_slice(&self.bytes);
        Some(Code {
            memory: memory.make_exec().ok()?,
            sizes: self.sizes,
        })
    }
}

pub struct Code {
    memory: Mmap,
    sizes: [usize; 3],
}

impl Code {
    pub fn scratch(&self) -> usize {
        self.sizes[Area::Scratch as usize]
    }

    pub fn run(&self, free: &[Lanes], results: &mut [Lanes], scratch: &mut [Lanes]) {
        let given = [free.len(), results.len(), scratch.len()];
        assert!(
            given
                .into_iter()
                .zip(self.sizes)
                .all(|(given, needed)| given >= needed),
            "each area has all that the code touches"
        );
        #[cfg(target_arch = "x86_64")]
        type Entry = unsafe extern "sysv64" fn(*const Lanes, *mut Lanes, *mut Lanes);
        #[cfg(not(target_arch = "x86_64"))]
        type Entry = unsafe extern "C" fn(*const Lanes, *mut Lanes, *mut Lanes);
        // SAFETY: Only `Assembler::finish` makes a `Code`, and only on a processor that has its instructions. They touch
        // aligned vectors within the sizes that were just checked, write none of `free`, and change only vector registers,
        // which this calling convention leaves to the callee.
        unsafe {
            let entry = std::mem::transmute::<*const u8, Entry>(self.memory.as_ptr());
            entry(free.as_ptr(), results.as_mut_ptr(), scratch.as_mut_ptr());
        }
    }
}
