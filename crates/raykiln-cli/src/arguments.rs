//! The command line. Wrong usage ends the program here, with status 2.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, value_parser};
use glam::{DVec3, Vec3};
use raykiln::Usage;

use crate::input::is_standard_input;
use crate::picture::Size;
use crate::rays::Columns;

const EXAMPLES: &str = "\
Examples:
  raykiln demo
  raykiln info bunny.ply --json
  raykiln render bunny.ply -o bunny.png --size 1920x1080
  raykiln render runner.glb -o run.png --animation run
  raykiln view runner.glb -o runner.html
  raykiln cast part.stl rays.npy -o hits.csv
  raykiln build city.obj -o city.rkas

Each command has more under its own --help.";

const DEMO_EXAMPLES: &str = "\
Examples:
  raykiln demo
  raykiln demo -o still.png --size 1600x900 --frames 1";

const BUILD_EXAMPLES: &str = "\
Examples:
  raykiln build city.obj -o city.rkas --prefer trace
  raykiln cast city.rkas rays.npy -o hits.npy
  raykiln build cloth.ply -o cloth.rkas --refit";

const INFO_EXAMPLES: &str = "\
Examples:
  raykiln info runner.glb
  raykiln info scan.ply.gz --json --prefer memory";

const RENDER_EXAMPLES: &str = "\
Examples:
  raykiln render part.stl -o part.png --up 0,0,1
  raykiln render room.glb -o room.png --eye 0,1.6,4 --at 0,1.6,0 --fov 60
  raykiln render scan.ply -o scan.png --point-radius 0.002
  raykiln render tree.obj -o cost.png --shade cost
  raykiln render runner.glb -o run.png --animation run --frames 24";

const VIEW_EXAMPLES: &str = "\
Examples:
  raykiln view runner.glb -o runner.html
  raykiln view part.stl -o part.html --up 0,0,1";

const CAST_EXAMPLES: &str = "\
Examples:
  raykiln cast part.stl rays.csv | head
  raykiln cast site.ply rays.npy -o hits.npy
  echo 0,0,5,0,0,-1 | raykiln cast part.stl - --fields position,normal
  raykiln cast part.stl lidar.csv --columns skip,ox,oy,oz,dx,dy,dz,tmax";

/// Inspect, render and cast rays at mesh files: OBJ, PLY, STL, OFF, glTF and GLB, each also gzipped
#[derive(Parser)]
#[command(name = "raykiln", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// How many threads to use, up to 1024 [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    #[arg(display_order = 100)]
    pub threads: Option<u16>,
    /// What the structures should be best at [default: a balance]
    #[arg(long, global = true, value_name = "GOAL", display_order = 101)]
    prefer: Option<Preference>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Animate a generated scene by refitting it, and write an animated PNG
    #[command(after_help = DEMO_EXAMPLES)]
    Demo(DemoOptions),
    /// Build a model's structures and save them as .rkas, which the other commands load far sooner
    #[command(after_help = BUILD_EXAMPLES)]
    Build(BuildOptions),
    /// Print a model's triangles, bounds and area, and its structure's sizes and statistics
    #[command(after_help = INFO_EXAMPLES)]
    Info(InfoOptions),
    /// Draw a model, or play one of its animations
    #[command(after_help = RENDER_EXAMPLES)]
    Render(RenderOptions),
    /// Write one HTML page that holds a model, and traces it in the browser with WebGPU
    ///
    /// To orbit, drag with the mouse or one finger. To pan, drag with Shift, the right button or two fingers. To zoom,
    /// scroll or pinch. A click or a tap names the instance and the triangle, and gives the point in the file's
    /// coordinates. For glTF it adds the name of the node, or else of its mesh. The page also shows its camera as
    /// options for `render`.
    ///
    /// The colours show ambient occlusion, which refines to 256 samples while the camera rests; normals; or a heat map
    /// of the nodes and leaves that a ray visits.
    ///
    /// The page is a third larger than the structures. The program warns above 128 MiB of structures, which not every
    /// GPU can bind. The page has been tested in Chromium on a software driver only.
    #[command(after_help = VIEW_EXAMPLES)]
    View(ViewOptions),
    /// Trace a file of rays, and write their hits as CSV or .npy
    #[command(after_help = CAST_EXAMPLES)]
    Cast(CastOptions),
}

#[derive(Clone, Copy, ValueEnum)]
enum Preference {
    /// The fastest build
    Build,
    /// The fastest rays
    Trace,
    /// The smallest structure
    Memory,
}

#[derive(Args)]
pub struct DemoOptions {
    /// The animated PNG to write
    #[arg(short, long, value_name = "FILE", default_value = "demo.png")]
    pub output: PathBuf,
    /// Width and height in pixels, up to 16384 each
    #[arg(long, value_name = "WxH", default_value = "640x360", value_parser = parse_size)]
    pub size: Size,
    /// How many frames the loop has, up to 1000; 1 gives a still picture
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(1..=1000))]
    pub frames: u16,
}

#[derive(Args, Clone)]
pub struct ModelFile {
    /// The mesh file; for all but `build`, also a saved .rkas file; - is standard input
    pub file: PathBuf,
    /// Let a glTF file read buffers from outside its own folder
    #[arg(long, display_order = 99)]
    pub allow_outside_buffers: bool,
    /// Take each vertex of a PLY, OBJ or OFF file as a sphere of this radius, and ignore any faces
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = parse_radius, display_order = 98)]
    pub point_radius: Option<f32>,
}

#[derive(Args)]
pub struct BuildOptions {
    #[command(flatten)]
    pub model: ModelFile,
    /// The file to write
    #[arg(short, long, value_name = "OUT.rkas")]
    pub output: PathBuf,
    /// Let a program that loads the file refit its structures
    #[arg(long)]
    pub refit: bool,
}

#[derive(Args)]
pub struct InfoOptions {
    #[command(flatten)]
    pub model: ModelFile,
    /// Print JSON instead of a table
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct RenderOptions {
    #[command(flatten)]
    pub model: ModelFile,
    /// The PNG to write
    #[arg(short, long, value_name = "OUT.png")]
    pub output: PathBuf,
    /// Width and height in pixels, up to 16384 each
    #[arg(long, value_name = "WxH", default_value = "1024x768", value_parser = parse_size)]
    pub size: Size,
    /// Where the camera is [default: in front (+Z), to the right and above, where it sees the whole model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_point)]
    pub eye: Option<DVec3>,
    /// The point that the camera looks at [default: the middle of the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_point)]
    pub at: Option<DVec3>,
    /// The direction that is up in the picture
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_direction)]
    #[arg(default_value = "0,1,0")]
    pub up: Vec3,
    /// The field of view across the picture's shorter side, in degrees
    #[arg(long, value_name = "DEG", default_value_t = 35.0, value_parser = parse_field_of_view)]
    pub fov: f32,
    /// What the colours show
    #[arg(long, value_enum, default_value_t = Shade::Ao)]
    pub shade: Shade,
    /// Play this glTF animation, by its name, a part of it or its number, and write an animated PNG; `info` lists them
    ///
    /// The picture loops at the animation's own speed, up to 60 frames a second. The structures are built once and
    /// refitted for each frame. One whose refit reports a degradation of 1.5 or more is built again, and the program
    /// prints both counts. The camera stands still, where it sees every frame. All frames share one scale of depth, and
    /// the first frame's scale of cost.
    #[arg(long, value_name = "NAME", conflicts_with = "point_radius")]
    pub animation: Option<String>,
    /// How many frames to spread from the start to just before the end, up to 1000 [default: 30 a second, and at most 120]
    #[arg(long, value_name = "N", requires = "animation", value_parser = value_parser!(u16).range(1..=1000))]
    pub frames: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Shade {
    /// Clay, with ambient occlusion from 64 more rays a pixel
    Ao,
    /// The world-space normal on the side that is seen: X, Y and Z as red, green and blue, each 255 (n + 1) / 2; a miss
    /// is black
    Normals,
    /// The distance from the eye, linearly from 255 (nearest) to 38 (farthest), which are printed; a miss is black
    Depth,
    /// A colour for each instance
    Instances,
    /// A heat map of the nodes and leaves that each ray visits, misses included; its scale covers 99.9% of the pixels,
    /// is printed, and is drawn in a picture of at least 148x76
    Cost,
}

#[derive(Args)]
pub struct ViewOptions {
    #[command(flatten)]
    pub model: ModelFile,
    /// The page to write
    #[arg(short, long, value_name = "OUT.html")]
    pub output: PathBuf,
    /// The direction that is up, around which the camera orbits
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_direction)]
    #[arg(default_value = "0,1,0")]
    pub up: Vec3,
}

#[derive(Args)]
pub struct CastOptions {
    #[command(flatten)]
    pub model: ModelFile,
    /// A .npy or CSV file with 6 columns (origin, direction) or 8 (then min and max distance); - is standard input
    ///
    /// CSV may be separated by commas, semicolons, tabs, bars or spaces, and may have decimal commas. A quoted cell may
    /// hold separators and line breaks. A title, a row of units, blank rows and # comments are skipped. Every other row
    /// below the header is a ray or an error.
    ///
    /// A header may give the columns in any order, and may leave out either distance. A name counts only as a whole,
    /// but case, punctuation and a unit as in `ox (mm)` do not matter.
    ///
    /// The origin is `ox`, `origin_x`, `origin[0]`, `px`, `pos_x`, `start_x`, `from_x` or `x0`, and so on for y and z.
    /// Without those, it is `x` or `x1`.
    ///
    /// The direction is `dx`, `dir_x`, `direction_x` or `vx`. Without those, it is `nx` or `normal_x`; without those
    /// too, `i,j,k` or `u,v,w`.
    ///
    /// The least distance is `tmin`, `min`, `min_distance`, `min_range`, `near` or `t0`. The greatest is `tmax`, `max`,
    /// `max_distance`, `max_range`, `far`, `t1` or `range`.
    ///
    /// A column is skipped if it is named `id`, `index`, `row`, `number`, `name`, `label`, `note`, `comment`, `remark`
    /// or `description`, or has no name. Any other could be a part of the ray, so it is refused, unless all eight
    /// values are named.
    ///
    /// These are read with a warning. A header with no known name is read by position. Where the first column is
    /// skipped, a whole row whose label is like `#1` is a ray; to make it a comment, put a space after the #. A row
    /// whose label is `total` or `sum` is a ray. A row before a ray whose cells are all empty is skipped, and gets no
    /// number.
    ///
    /// These are ambiguous, and are refused: `1,250`, where nothing else shows what the comma means; a first row of
    /// `0,1,2,3,4,5`, which pandas writes as a header; a header with `end_x` in place of a direction, or with two names
    /// for one value; and a quote that does not close before the next ray.
    pub rays: PathBuf,
    /// What each column of RAYS holds, whatever its header says: ox, oy, oz, dx, dy, dz, tmin, tmax or skip
    #[arg(long, value_name = "NAMES", allow_hyphen_values = true, value_parser = Columns::parse)]
    pub columns: Option<Columns>,
    /// What to add to each row, after the usual columns
    #[arg(long, value_enum, value_delimiter = ',')]
    pub fields: Vec<Field>,
    /// Which hits to report
    #[arg(long, value_enum, default_value_t = Query::Closest)]
    pub query: Query,
    /// The file to write: a NumPy array if its name ends in .npy, else CSV [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Query {
    /// The nearest hit in the ray's range
    Closest,
    /// Some hit in the ray's range; no faster than closest, whose hit it gives
    Any,
    /// Every hit in the ray's range, nearest first: a row for each, and none for a miss
    All,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Field {
    /// x, y and z: the point that is hit
    Position,
    /// nx, ny and nz: the unit normal in world space; it is the face's own, whichever side is hit
    Normal,
}

impl Arguments {
    pub fn from_command_line() -> Self {
        let arguments = Self::parse();
        if let Command::Render(RenderOptions { eye: Some(eye), at: Some(at), .. }) = arguments.command
            && eye == at
        {
            Self::command().error(ErrorKind::ArgumentConflict, "--eye and --at are the same point").exit();
        }
        if let Command::Cast(CastOptions { model, rays, .. }) = &arguments.command
            && is_standard_input(&model.file)
            && is_standard_input(rays)
        {
            Self::command()
                .error(ErrorKind::ArgumentConflict, "only one of FILE and RAYS can be standard input")
                .exit();
        }
        arguments
    }

    pub fn usage(&self) -> Usage {
        match self.prefer {
            None => Usage::empty(),
            Some(Preference::Build) => Usage::PREFER_FAST_BUILD,
            Some(Preference::Trace) => Usage::PREFER_FAST_INTERSECTION,
            Some(Preference::Memory) => Usage::MINIMIZE_MEMORY,
        }
    }
}

fn parse_size(text: &str) -> Result<Size, String> {
    const LONGEST: usize = 16384;
    let side = |text: &str| text.trim().parse().ok().filter(|side| (1..=LONGEST).contains(side));
    text.split_once(['x', 'X'])
        .and_then(|(width, height)| Some(Size { width: side(width)?, height: side(height)? }))
        .ok_or_else(|| format!("expected a width and a height from 1 to {LONGEST}, as in 800x600"))
}

fn parse_point(text: &str) -> Result<DVec3, &'static str> {
    let coordinates: Result<Vec<f64>, _> = text.split(',').map(|part| part.trim().parse()).collect();
    match coordinates.as_deref() {
        Ok(&[x, y, z]) if DVec3::new(x, y, z).as_vec3().is_finite() => Ok(DVec3::new(x, y, z)),
        _ => Err("expected three finite numbers, as in 0,1.5,-4"),
    }
}

fn parse_direction(text: &str) -> Result<Vec3, &'static str> {
    parse_point(text)?
        .try_normalize()
        .map(|direction| direction.as_vec3())
        .ok_or("the direction has no length")
}

fn parse_radius(text: &str) -> Result<f32, &'static str> {
    let radius = text.parse().ok().filter(|&radius| 0.0 < radius && radius <= 1e18);
    radius.ok_or("expected a length above 0 and at most 1e18")
}

fn parse_field_of_view(text: &str) -> Result<f32, &'static str> {
    let degrees = text.parse().ok().filter(|&degrees| 0.0 < degrees && degrees < 180.0);
    degrees.ok_or("expected an angle above 0 and below 180 degrees")
}
