use std::io::Cursor;

use crate::{Folder, SQUARE};

/// A decoded PNG.
pub struct Picture {
    width: usize,
    height: usize,
    pub frames: Vec<Vec<u8>>,
}

impl Picture {
    pub fn open(folder: &Folder, name: &str) -> Self {
        let mut reader = png::Decoder::new(Cursor::new(folder.read(name))).read_info().unwrap();
        let (width, height) = (reader.info().width as usize, reader.info().height as usize);
        let count = reader.info().animation_control.map_or(1, |animation| animation.num_frames);
        let mut frames = vec![vec![0; 3 * width * height]; count as usize];
        frames.iter_mut().for_each(|frame| _ = reader.next_frame(frame).unwrap());
        Self { width, height, frames }
    }

    pub fn pixel(&self, x: usize, y: usize) -> &[u8] {
        &self.frames[0][3 * (y * self.width + x)..][..3]
    }

    /// The first and last column, and the first and last row, that differ from the top left corner.
    fn model_extent(&self) -> [[usize; 2]; 2] {
        let pixels = (0..self.height).flat_map(|y| (0..self.width).map(move |x| [x, y]));
        let model: Vec<_> = pixels.filter(|&[x, y]| self.pixel(x, y) != self.pixel(0, 0)).collect();
        [0, 1].map(|axis| {
            let places = || model.iter().map(|pixel| pixel[axis]);
            [places().min().unwrap(), places().max().unwrap()]
        })
    }

    /// The model is whole, and nearly fills the width or the height.
    #[track_caller]
    pub fn assert_framed(&self) {
        let [[left, right], [top, bottom]] = self.model_extent();
        assert!(left > 0 && top > 0 && right < self.width - 1 && bottom < self.height - 1);
        assert!(right - left > self.width * 3 / 4 || bottom - top > self.height * 3 / 4);
    }
}

#[test]
fn a_model_of_any_size_is_framed() {
    let folder = Folder::new();
    folder.write("tiny.obj", SQUARE.replace("v 1", "v 1e-6").replace(" 1 0\n", " 1e-6 0\n"));
    folder.write("huge.obj", SQUARE.replace("v 1", "v 1e9").replace(" 1 0\n", " 1e9 0\n"));
    for arguments in ["square.obj", "pair.gltf", "tiny.obj", "huge.obj", "square.obj --up 0,0,1"] {
        folder.run(&format!("render {arguments} -o out.png --size 90x70"));
        let picture = Picture::open(&folder, "out.png");
        assert_eq!((picture.width, picture.height, picture.frames.len()), (90, 70, 1));
        picture.assert_framed();
    }
}

#[test]
fn the_field_of_view_spans_the_shorter_side() {
    let folder = Folder::new();
    for (options, extent) in [
        ("--size 80x40 --eye 0,0,2 --at 0,0,0", [[40, 49], [10, 19]]),
        ("--size 40x80 --eye 0,0,-2 --at 0,0,0", [[10, 19], [30, 39]]),
        ("--size 40x40 --eye -1,0,2 --at -1,0,0 --up 0,0,1", [[30, 39], [10, 19]]),
    ] {
        folder.run(&format!("render square.obj -o out.png --fov 90 {options}"));
        assert_eq!(Picture::open(&folder, "out.png").model_extent(), extent, "{options}");
    }
}

#[test]
fn a_floor_darkens_towards_a_wall() {
    let folder = Folder::new();
    folder.write("corner.obj", format!("{SQUARE}v 0 0 1\nv 0 1 1\nf 1 4 6 5\n"));
    folder.run("render corner.obj -o out.png --size 40x40 --eye 0.5,0.5,2 --at 0.5,0.5,0 --fov 28");
    let picture = Picture::open(&folder, "out.png");
    assert!(picture.pixel(1, 20)[0] + 25 < picture.pixel(38, 20)[0]);
}

#[test]
fn normals_and_depth_can_be_read_back() {
    let folder = Folder::new();
    let render = |options: &str| {
        let words =
            folder.run(&format!("render square.obj -o out.png --size 41x41 --at 0.5,0.5,0 {options}"));
        (Picture::open(&folder, "out.png"), words)
    };
    assert_eq!(render("--shade normals --eye 0,0,3").0.pixel(20, 20), [128, 128, 255]);
    assert_eq!(render("--shade normals --eye 0,0,-3").0.pixel(20, 20), [128, 128, 0]);

    let (picture, words) = render("--shade depth --eye 0.5,-1.5,1.5");
    let numbers: Vec<f32> = words.split(' ').filter_map(|word| word.parse().ok()).collect();
    let part = (1.0 - f32::from(picture.pixel(20, 20)[0]) / 255.0) / 0.85;
    assert!((numbers[0] + part * (numbers[1] - numbers[0]) - 2.5).abs() < 0.01, "{words}");
    assert_eq!(picture.pixel(0, 0), [0; 3]);
}

#[test]
fn each_instance_has_a_colour_of_its_own() {
    let folder = Folder::new();
    folder
        .run("render pair.gltf -o out.png --size 200x100 --eye 5,0,5 --at 5,0,0 --fov 90 --shade instances");
    let picture = Picture::open(&folder, "out.png");
    let [first, second, neither] = [52, 152, 100].map(|x| picture.pixel(x, 47));
    assert!(first != second && first != neither && second != neither);
}

#[test]
fn cost_is_hotter_on_the_model_and_has_a_legend() {
    let folder = Folder::new();
    let words = folder.run("render square.obj -o out.png --size 300x200 --shade cost");
    assert_eq!(words, "cost: from 0 (black) to 4 or more (yellow) nodes and leaves a ray\n");
    let picture = Picture::open(&folder, "out.png");
    let lightness = |x, y| picture.pixel(x, y).iter().map(|&value| u32::from(value)).sum::<u32>();
    assert!(lightness(150, 100) > lightness(0, 0));
    // A hit visits one node and one leaf, which is the middle of the legend's bar.
    assert!(lightness(150, 100).abs_diff(lightness(73, 180)) < 5);
    assert!(lightness(4, 180) < 20 && lightness(143, 180) > 650);
}

#[test]
fn pictures_do_not_depend_on_threads_or_preferences() {
    let folder = Folder::new();
    for command in ["render pair.gltf", "demo --frames 2"] {
        folder.run(&format!("{command} --size 50x30 -o one.png --threads 1"));
        folder.run(&format!("{command} --size 50x30 -o three.png --threads 3 --prefer trace"));
        assert!(folder.read("one.png") == folder.read("three.png"), "{command}");
    }
}

/// The README's other command is the one that runs this test, and its Rust is one of the library's doctests.
#[test]
fn the_commands_of_the_readme_work() {
    let [readme, ci] = [include_str!("../../../../README.md"), include_str!("../../../../.ci/run")];
    let blocks = readme.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let commands = blocks.flat_map(str::lines).map(|line| line.split('#').next().unwrap().trim());
    let [run, test] = commands.collect::<Vec<_>>().try_into().unwrap();
    assert!(ci.lines().any(|line| line == test), "CI does not run {test}");

    let folder = Folder::new();
    let arguments = run.strip_prefix("cargo run --release -- ").unwrap();
    // The whole loop takes too long in a test's build.
    folder.run(&format!("{arguments} --frames 1"));
    assert_eq!(Picture::open(&folder, "demo.png").frames.len(), 1);
}

#[test]
fn the_demo_writes_a_seamless_loop_and_a_table() {
    let folder = Folder::new();
    let table = folder.run("demo --size 64x36 --frames 12");
    for word in ["compacted", "refit", "triangles", "instances", "demo.png"] {
        assert!(table.contains(word), "{table}");
    }
    let frames = Picture::open(&folder, "demo.png").frames;
    assert_eq!(frames.len(), 12);
    let change = |frame: usize| -> u32 {
        frames[frame].iter().zip(&frames[(frame + 1) % 12]).map(|(a, b)| u32::from(a.abs_diff(*b))).sum()
    };
    let changes: Vec<u32> = (0..11).map(change).collect();
    assert!(changes.iter().all(|&change| change > 0));
    assert!(change(11) < changes.iter().max().unwrap() * 11 / 10, "the loop jumps when it starts again");
}
