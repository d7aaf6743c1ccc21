//! `render --animation`.

use serde_json::{Value, json};

use crate::pictures::Picture;
use crate::{Folder, PAIR};

/// `pair.gltf`, whose first triangle rises by 8 in two seconds.
fn folder() -> Folder {
    let mut model: Value = serde_json::from_str(PAIR).unwrap();
    let mut add = |list: &str, item: Value| model[list].as_array_mut().unwrap().push(item);
    add("buffers", json!({"uri": "keys.bin", "byteLength": 32}));
    add("bufferViews", json!({"buffer": 1, "byteLength": 32}));
    add("accessors", json!({"bufferView": 1, "componentType": 5126, "type": "SCALAR", "count": 2}));
    add(
        "accessors",
        json!({"bufferView": 1, "byteOffset": 8, "componentType": 5126, "type": "VEC3", "count": 2}),
    );
    let channels = json!([{"sampler": 0, "target": {"node": 0, "path": "translation"}}]);
    model["animations"] = json!([
        {"channels": channels, "samplers": []},
        {"name": "rise", "channels": channels, "samplers": [{"input": 1, "output": 2}]},
    ]);
    let folder = Folder::new();
    folder.write("keys.bin", [0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 8.0, 0.0].map(f32::to_le_bytes).as_flattened());
    folder.write("moving.gltf", model.to_string());
    folder
}

#[test]
fn each_frame_is_the_picture_of_a_fresh_build_in_that_pose() {
    const VIEW: &str = "--size 60x40 --eye 6,4,20 --at 6,4,0 --shade instances";
    let folder = folder();
    let words = folder.run(&format!("render moving.gltf -o out.png --animation rise --frames 4 {VIEW}"));
    assert!(words.starts_with("animation 1 \"rise\": 2.00 s (frames: 4, refits: 3,"), "{words}");
    let frames = Picture::open(&folder, "out.png").frames;
    assert_eq!(frames.len(), 4);
    for (frame, height) in frames.iter().zip([0, 2, 4, 6]) {
        let posed = format!(r#"{{"mesh": 0, "translation": [0, {height}, 0]}}"#);
        folder.write("still.gltf", PAIR.replace(r#"{"mesh": 0}"#, &posed));
        folder.run(&format!("render still.gltf -o still.png {VIEW}"));
        assert!(*frame == Picture::open(&folder, "still.png").frames[0], "at the height {height}");
    }
}

#[test]
fn by_default_it_plays_at_its_own_speed_and_stays_in_view() {
    let folder = folder();
    folder.run("render moving.gltf -o out.png --animation 1 --size 64x32 --shade depth");
    let mut reader = png::Decoder::new(std::io::Cursor::new(folder.read("out.png"))).read_info().unwrap();
    reader.next_frame(&mut [0; 3 * 64 * 32]).unwrap();
    let control = reader.info().frame_control.unwrap();
    assert_eq!(control.delay_den, 30 * control.delay_num);

    let frames = Picture::open(&folder, "out.png").frames;
    assert_eq!(frames.len(), 60);
    let top_row_is_empty = |frame: &Vec<u8>| frame[..3 * 64].iter().all(|&value| value == 0);
    assert!(frames.iter().all(top_row_is_empty));
    assert!(frames[59][..3 * 64 * 5].iter().any(|&value| value > 0));
}

#[test]
fn animations_are_listed_and_a_wrong_one_is_named() {
    let folder = folder();
    assert_eq!(folder.info("moving.gltf")["animations"][1], json!({"name": "rise", "seconds": 2.0}));
    for (arguments, message) in [
        (
            "moving.gltf --animation fall",
            "no animation \"fall\"; give the name or the number of one of 0, 1 \"rise\"",
        ),
        ("moving.gltf --animation 0", "moving.gltf: the animation cannot be played: sampler 0 is named"),
        ("square.obj --animation 0", "square.obj: the file has no animations"),
    ] {
        folder.assert_fails(&format!("render {arguments} -o out.png"), 1, message);
    }
}
