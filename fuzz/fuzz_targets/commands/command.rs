//! One command, and how it is encoded.

use std::ops::Range;

use raykiln::command::{Encoder, TraceOptions};
use raykiln::{
    AccelerationStructure, Descriptor, InstanceDescriptor, InstanceType, PrimitiveDescriptor, RefitOptions,
    Result, Triangles, Usage,
};
use raykiln_fuzz::input::Input;

use crate::world::*;

/// A buffer, and some of its bytes.
pub type Span = (usize, Range<usize>);

/// A span of this length, mostly among the vertices.
pub fn span(input: &mut Input, length: usize) -> Span {
    let start = if input.flag() { 4 * input.below(256) } else { 36 * input.below(8) };
    (input.below(BUFFERS), start..start + length)
}

#[derive(Clone, Debug)]
pub enum Source {
    Vertices(Span),
    /// The span holds the address of the vertices.
    Address(Span),
    Children(Span, [usize; 2]),
    ChildrenById(Span),
}

impl Source {
    fn new(input: &mut Input) -> Self {
        let buffer = input.below(BUFFERS);
        let part =
            |all: Range<usize>, skipped, length| (buffer, all.start + skipped..all.start + skipped + length);
        match input.below(6) {
            0..3 => Self::Vertices(span(input, 72)),
            3 => Self::Address(part(ADDRESSES, 16 * input.below(BUFFERS), 16)),
            4 => Self::Children((buffer, RECORDS), [(); 2].map(|()| input.below(STRUCTURES))),
            _ => Self::ChildrenById(part(RECORDS_BY_ID, 72 * input.below(STRUCTURES - 1), 144)),
        }
    }

    pub fn span(&self) -> &Span {
        let (Self::Vertices(span) | Self::Address(span) | Self::Children(span, _) | Self::ChildrenById(span)) =
            self;
        span
    }

    /// Records that name their children by id may name all of `structures`.
    pub fn describe<B>(&self, bytes: B, structures: &[AccelerationStructure]) -> Descriptor<B> {
        let (children, record_type) = match self {
            Self::Children(_, children) => {
                (children.map(|child| &structures[child]).into(), InstanceType::UserId)
            }
            Self::ChildrenById(_) => (Vec::from_iter(structures), InstanceType::Indirect),
            _ => {
                return PrimitiveDescriptor::new([Triangles::from_bytes(bytes, 0, 2)])
                    .usage(Usage::REFIT)
                    .into();
            }
        };
        InstanceDescriptor::from_bytes(children, bytes, record_type, 0, 2).usage(Usage::REFIT).into()
    }
}

#[derive(Clone, Debug)]
pub enum Command {
    Build { to: usize, source: Source, scratch: usize },
    Refit { from: usize, to: usize, source: Source },
    Copy { from: usize, to: usize },
    WriteSize { from: usize, to: Span },
    Trace { from: usize, rays: Span, to: Span, has_function: bool },
    CopyBuffer { from: Span, to: Span },
    Fill { to: Span, value: u8 },
}

impl Command {
    pub fn new(input: &mut Input) -> Self {
        let (kind, from, length) = (input.below(8), input.below(STRUCTURES), 4 * input.below(64));
        let to = (from + input.below(STRUCTURES)) % STRUCTURES;
        match kind {
            0 | 1 => {
                Self::Build { to, source: Source::new(input), scratch: SCRATCH_BYTES / 2 * input.below(5) }
            }
            2 => Self::Refit { from, to, source: Source::new(input) },
            3 => Self::Copy { from, to },
            4 => Self::WriteSize { from, to: span(input, 8) },
            5 => Self::Trace {
                from,
                rays: (input.below(BUFFERS), RAYS),
                to: span(input, 128),
                has_function: input.flag(),
            },
            6 => Self::CopyBuffer { from: span(input, length), to: span(input, length) },
            _ => Self::Fill { to: span(input, length), value: input.byte() },
        }
    }

    pub fn encode(&self, world: &World, encoder: &mut Encoder) -> Result<()> {
        let (structures, range) =
            (&world.structures, |(buffer, bytes): &Span| world.buffers[*buffer].range(bytes.clone()));
        let describe = |source: &Source| match source {
            Source::Address((buffer, bytes)) => {
                source.describe(world.buffers[*buffer].indirect_range(bytes.start), &[])
            }
            Source::ChildrenById(span) => source.describe(range(span), &[]),
            _ => source.describe(range(source.span()), structures),
        };
        match self {
            Self::Build { to, source, scratch } => {
                encoder.build(&structures[*to], &describe(source), world.scratch.range(*scratch..))
            }
            Self::Refit { from, to, source } => encoder.refit_with(
                &structures[*from],
                &describe(source),
                RefitOptions::all(),
                Some(&structures[*to]),
                None,
            ),
            Self::Copy { from, to } => encoder.copy(&structures[*from], &structures[*to]),
            Self::WriteSize { from, to } => encoder.write_compacted_size(&structures[*from], range(to)),
            Self::Trace { from, rays, to, has_function } => {
                let options = if *has_function {
                    TraceOptions::new().function(|_, _| true)
                } else {
                    TraceOptions::new()
                };
                encoder.trace_with(&structures[*from], range(rays), range(to), &options)
            }
            Self::CopyBuffer { from, to } => encoder.copy_buffer(range(from), range(to)),
            Self::Fill { to, value } => encoder.fill_buffer(range(to), *value),
        }
    }
}
