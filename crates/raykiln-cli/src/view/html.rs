//! Puts the parts in `page/` and a model together, as one file.

use std::io::Write;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Serialize;

const HEAD: &str = include_str!("page/head.html");
const STYLE: &str = include_str!("page/style.css");
const BODY: &str = include_str!("page/body.html");
const PAINTING: &str = include_str!("page/paint.wgsl");
const SHOWING: &str = include_str!("page/show.wgsl");

/// Each comes after those that it imports.
const SCRIPTS: [&str; 5] = [
    include_str!("page/model.js"),
    include_str!("page/camera.js"),
    include_str!("page/controls.js"),
    include_str!("page/renderer.js"),
    include_str!("page/main.js"),
];

/// A browser limits the length of a string, so the packed bytes go into several.
const PIECE_BYTES: usize = 3 << 12;

pub fn write(page: &mut dyn Write, description: &impl Serialize, png: &[u8], packed: &[u8]) -> Result<()> {
    writeln!(page, "{HEAD}<style>\n{STYLE}</style>")?;
    let picture = BASE64_STANDARD.encode(png);
    writeln!(
        page,
        r#"<img id="still" alt="The model, rendered on the CPU" src="data:image/png;base64,{picture}">"#
    )?;
    page.write_all(BODY.as_bytes())?;
    write_json(page, "description", description)?;
    write_json(page, "shaders", &[[PAINTING, &raykiln_gpu::wgsl(0, 0)].concat(), SHOWING.into()])?;
    for piece in packed.chunks(PIECE_BYTES) {
        writeln!(
            page,
            r#"<script type="text/plain" class="packed">{}</script>"#,
            BASE64_STANDARD.encode(piece)
        )?;
    }
    // A page that is opened as a file can import nothing, so the modules become one.
    writeln!(page, r#"<script type="module">"#)?;
    for line in SCRIPTS.into_iter().flat_map(str::lines).filter(|line| !line.starts_with("import ")) {
        writeln!(page, "{line}")?;
    }
    Ok(writeln!(page, "</script>")?)
}

/// Without a `<`, no name in it can end the element or start another.
fn write_json(page: &mut dyn Write, id: &str, value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string(value)?.replace('<', r"\u003c");
    Ok(writeln!(page, r#"<script type="application/json" id="{id}">{json}</script>"#)?)
}
