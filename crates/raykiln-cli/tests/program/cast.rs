use crate::Folder;

const HEADER: &str = "ray,distance,instance,geometry,primitive,u,v,front\n";

const RAYS: [[f64; 6]; 3] =
    [[0.75, 0.25, 2.0, 0.0, 0.0, -1.0], [5.0, 5.0, 1.0, 0.0, 0.0, -1.0], [0.25, 0.75, -3.0, 0.0, 0.0, 2.0]];
const CSV: &str = "0.75,0.25,2,0,0,-1\n5,5,1,0,0,-1\n0.25,0.75,-3,0,0,2\n";
const ROWS: &str = "0,2.0,,0,0,0.5,0.25,1\n1,inf,,,,,,\n2,1.5,,0,1,0.25,0.5,0\n";

/// The rows after the header.
#[track_caller]
fn cast(arguments: &str, rays: impl AsRef<[u8]>) -> String {
    let folder = Folder::new();
    folder.write("rays", rays);
    folder.run(&format!("cast {arguments} rays")).strip_prefix(HEADER).unwrap().to_owned()
}

#[track_caller]
fn cast_warned(arguments: &str, rays: impl AsRef<[u8]>, warning: &str) -> String {
    let folder = Folder::new();
    folder.write("rays", rays);
    folder.run_warned(&format!("cast {arguments} rays"), warning).strip_prefix(HEADER).unwrap().to_owned()
}

/// The three rays under a header, with text before and after each.
fn table(header: &str, before: [&str; 3], after: [&str; 3]) -> String {
    let rows = CSV.lines().enumerate().map(|(row, ray)| format!("{}{ray}{}\n", before[row], after[row]));
    format!("{header}\n") + &String::from_iter(rows)
}

#[track_caller]
fn assert_refused(rays: impl AsRef<[u8]>, cause: &str) {
    let folder = Folder::new();
    folder.write("rays", rays);
    folder.assert_fails("cast square.obj rays", 1, &format!("rays: {cause}"));
}

pub fn npy(element: &str, fortran_order: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header =
        format!("{{'descr': '{element}', 'fortran_order': {fortran_order}, 'shape': {shape}, }}  \n");
    let start = [b"\x93NUMPY\x01\0".as_slice(), &(header.len() as u16).to_le_bytes(), header.as_bytes()];
    start.concat().into_iter().chain(data).collect()
}

#[test]
fn hits_and_misses_have_their_documented_form_with_any_options() {
    for options in
        ["", "--query any", "--threads 1 --prefer build", "--threads 3 --prefer trace", "--prefer memory"]
    {
        assert_eq!(cast(&format!("{options} square.obj"), CSV), ROWS, "{options}");
    }
}

#[test]
fn all_hits_have_a_row_each_and_a_miss_has_none() {
    let folder = Folder::new();
    folder.write(
        "two.obj",
        "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nv 2 0 1\nv 0 2 1\nf 1 2 3 4\nf 5 6 7\n",
    );
    folder.write("rays.csv", "5,5,1,0,0,-1\n0.5,0.5,3,0,0,-1\n1.5,0,0,0,0,1\n".repeat(2000));
    let rows = folder.run("cast two.obj rays.csv --query all");
    let first = "1,2.0,,0,2,0.25,0.25,1\n1,3.0,,0,0,0.0,0.5,1\n2,1.0,,0,2,0.75,0.0,0\n4,2.0,";
    assert!(
        rows.starts_with(&format!("{HEADER}{first}")) && rows.lines().count() == 6001,
        "{}",
        &rows[..200]
    );

    folder.run("cast two.obj rays.csv --query all -o hits.npy");
    let bytes = folder.read("hits.npy");
    let (header, records) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    assert!(str::from_utf8(&header[10..]).unwrap().contains("'shape': (6000,)"));
    let rays = records.chunks(45).map(|record| i64::from_le_bytes(record[..8].try_into().unwrap()));
    assert!(rays.eq((0..2000).flat_map(|group| [1, 1, 2].map(|ray| 3 * group + ray))));
}

#[test]
fn a_gltf_hit_names_its_instance() {
    assert_eq!(cast("pair.gltf", "11,0.5,4,0,0,-1"), "0,4.0,1,0,0,0.5,0.25,1\n");
}

#[test]
fn both_ends_of_a_range_count_and_invalid_rays_miss() {
    let ranges = ["2,2", "0,1.5", "2.5,inf", "0,inf", "nan,9"];
    let rays = ranges.map(|range| format!("0.75,0.25,2,0,0,-1,{range}\n")).concat() + "0,0,1,0,0,0,0,9";
    for query in ["closest", "any"] {
        let rows = cast_warned(
            &format!("square.obj --query {query}"),
            &rays,
            "2 of 6; the first is ray 4, whose range is NaN",
        );
        let distances: Vec<_> = rows.lines().map(|row| row.split(',').nth(1).unwrap()).collect();
        assert_eq!(distances, ["2.0", "inf", "inf", "2.0", "inf", "inf"]);
    }
}

#[test]
fn many_rays_keep_their_order_and_their_floats_read_back_exactly() {
    let height = |ray: usize| 1.0 + ray as f32 / 7.0;
    let rays: String = (0..300_000).map(|ray| format!("0.75,0.25,{},0,0,-1\n", height(ray))).collect();
    let folder = Folder::new();
    folder.write("rays.csv", rays);
    assert_eq!(folder.run("cast square.obj rays.csv -o hits.csv"), "");

    let scene = raykiln_scene::load(folder.path("square.obj")).unwrap();
    let tracer = scene.build(raykiln::Usage::empty()).unwrap().root.tracer().unwrap();
    let hits = String::from_utf8(folder.read("hits.csv")).unwrap();
    assert_eq!(hits.lines().count(), 300_001);
    for (ray, row) in hits.lines().skip(1).enumerate() {
        let hit = tracer.closest_hit(raykiln::Ray::new([0.75, 0.25, height(ray)], [0.0, 0.0, -1.0])).unwrap();
        let fields: Vec<&str> = row.split(',').collect();
        let [u, v] = hit.barycentrics();
        assert_eq!(
            [0, 1, 5, 6].map(|field| fields[field].parse::<f32>().unwrap()),
            [ray as f32, hit.distance(), u, v]
        );
    }
}

#[test]
fn csv_reads_as_scripts_and_spreadsheets_write_it() {
    for text in [
        format!("ox,oy,oz,dx,dy,dz\n{CSV}"),
        format!("# ox oy oz dx dy dz\n#0,0,1,0,0,-1\n{CSV}"),
        format!("\u{feff}Survey 12, north wall\n\n{CSV},,,,,\n# the end"),
        format!("sep=;\r\n{}", CSV.replace(',', ";").replace('.', ",").replace('\n', ";\r\n")),
        CSV.replace(',', "\t").replace('.', ","),
        format!("Scan of 12 March 2026 at 10:30, with max range\n{CSV}"),
        ",ox,oy,oz,dx,dy,dz\n0,.75,.25,2,0,0,-1\n1,5,5,1,0,0,-1\n2,.25,.75,-3,0,0,2".into(),
        "x_dir,y_dir,z_dir,ox (m),oy (m),oz (m)\n-,-,-,m,m,m\n0,0,-1,.75,.25,2\n0,0,-1,5,5,1\n0,0,2,.25,.75,-3".into(),
        "ox,oy,oz,dx,dy,dz,tmax,note\n.75,.25,2,0,0,-1,9\n.5,.5,1,0,0,-1,.5,short\n.25,.75,-3,0,0,2,9,".into(),
        "ox,oy,oz,i,j,k,min_dist,range\n.75,.25,2,0,0,-1,0,9\n.5,.5,1,0,0,-1,0,.5\n.25,.75,-3,0,0,2,0,9".into(),
        "ox,oy,oz,dx,dy,dz,t0,t1\n.75,.25,2,0,0,-1,0,9\n.5,.5,1,0,0,-1,0,.5\n.25,.75,-3,0,0,2,0,9".into(),
        "# columns: dx dy dz x0 y0 z0\n0 0 -1 .75 .25 2\n0 0 -1 5 5 1\n0 0 2 .25 .75 -3".into(),
        format!("# each row is ox oy oz dx dy dz [tmin tmax]\n# from min to max, near or far\n{CSV}"),
        format!("# format: ox,oy,oz,dx,dy,dz[,tmin,tmax]\n{CSV}"),
        format!("2026-12-19 14:30\nExport 19.12.2026 14:30:05 2\n{CSV}"),
        CSV.replace('\n', " # one, of 3; or more\n"),
        CSV.replace(',', ",\t"),
        CSV.replace(',', " ").replace('.', ","),
        CSV.replace(',', "   "),
        CSV.replace(',', " , ").replace('\n', "\r"),
        CSV.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","))).collect(),
        "Dir X,Dir Y,Dir Z,Origin X,Origin Y,Origin Z\n0,0,-1,.75,.25,2\n0,0,-1,5,5,1\n0,0,2,.25,.75,-3"
            .into(),
    ] {
        assert_eq!(cast("square.obj", &text), ROWS, "{text}");
    }
    assert_eq!(cast("square.obj", CSV.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), ROWS);
    assert_eq!(cast("square.obj", "ox,oy,oz,dx,dy,dz\n"), "");
}

#[test]
fn csv_that_is_damaged_or_ambiguous_is_refused_with_its_line() {
    assert_refused("0,0,1,0,0,-1,0", "line 1: there are 7 columns");
    assert_refused(format!("{CSV}1,2,3"), "line 4: there are 3 columns, but the first ray has 6");
    assert_refused(format!("x,0,1,0,0,-1\n{CSV}"), "line 1: expected a number, but found \"x\"");
    assert_refused(format!("{CSV}0,,1,0,0,-1"), "line 4: expected a number");
    assert_refused("0\t0\t1,250\t0\t0\t-1", "line 1: the comma in \"1,250\" may mark decimals or thousands");
    assert_refused("0,5;0;1.250;0;0;-1", "line 1: \"1.250\" mixes points and commas");
    assert_refused(
        "id,ox,oy,oz,dx,dy,dz,weight\n1,0,0,1,0,0,-1,1",
        "line 1: the column \"weight\" is not known",
    );
    assert_refused(format!("#DIV/0!,0,1,0,0,-1\n{CSV}"), "line 1: expected a number, but found \"#DIV/0!\"");
    assert_refused(format!("{CSV}{}", "#N/A,".repeat(6)), "line 4: expected a number");
    assert_refused(
        format!("0,1,2,3,4,5\n{CSV}"),
        "line 1: this may be a ray or the header that pandas writes",
    );
    assert_refused(format!("x1,y1,z1,x2,y2,z2\n{CSV}"), "line 1: \"x2\" names a point");
    assert_refused(format!("x0,y0,z0,x1,y1,z1\n{CSV}"), "line 1: \"x1\" names a point");
    assert_refused(
        "ox,oy,oz,dx,dy,dz,time,mask\n0,0,1,0,0,-1,2,255",
        "line 1: the column \"time\" is not known",
    );
    assert_refused("# rows of dx dy dz ox oy oz\n0 0 -1 0 0 1", "line 1: the column \"rows\" is not known");
    assert_refused("0 0 1 0 0 -1 #N/A #N/A", "line 1: expected a number");
    assert_refused(
        format!("id,ox,oy,oz,dx,dy,dz\n{CSV}"),
        "line 2: there are 6 columns, but the header has 7",
    );
    assert_refused("", "the file is empty");
    assert_refused("not rays", "line 1: found \"not rays\" and no rays");
}

#[test]
fn names_are_believed_as_wholes_or_refused_by_name() {
    let (ids, none) = (["7,", "8,", "9,"], [""; 3]);
    for text in [
        table("id,x,y,z,nx,ny,nz", ids, none),
        table(",x,y,z,u,v,w", ids, none),
        table("#,origin[0],origin[1],origin[2],dir[0],dir[1],dir[2]", ids, none),
        table(
            "x_m,y_m,z_m,dx,dy,dz,tmin,tmax,nx,wavelength",
            none,
            [",0,2,1,905", ",0,0,1,905", ",0,2,1,905"],
        ),
        "nx,ny,nz,x,y,z\n0,0,-1,.75,.25,2\n0,0,-1,5,5,1\n0,0,2,.25,.75,-3".into(),
        "# nx ny nz x y z\n0 0 -1 .75 .25 2\n0 0 -1 5 5 1\n0 0 2 .25 .75 -3".into(),
    ] {
        assert_eq!(cast("square.obj", &text), ROWS, "{text}");
    }
    for (header, cause) in [
        ("id,x,y,z,nx,ny,nz,weight", "the column \"weight\" is not known"),
        ("ox,oy,oz,dx,dy,dz,wavelength,range", "the column \"wavelength\" is not known"),
        ("ox,oy,oz,dx,dy,dz,start_time,end_time", "the column \"start_time\" is not known"),
        ("ox,oy,oz,dx,dy,dz,最小,最大", "the column \"最小\" is not known"),
        ("Δx,Δy,Δz,ox,oy,oz,tmin,tmax", "the column \"Δx\" is not known"),
        ("x,y,z,roll,pitch,yaw,tmin,tmax", "the column \"roll\" is not known"),
        ("ox,oy,oz,dx,dy,dz,far,tmax", "the columns \"far\" and \"tmax\" both stand for tmax"),
        ("id,ox,oy,oz,dx,dy,tmin,tmax", "no column holds dz"),
    ] {
        assert_refused(table(header, none, [",0,9"; 3]), &format!("line 1: {cause}"));
    }
}

#[test]
fn a_header_without_a_known_name_is_read_by_position_with_a_warning() {
    for text in [format!("a,b,c,d,e,f\n{CSV}"), table("id,横,纵,高,甲,乙,丙", ["7,"; 3], [""; 3])] {
        assert_eq!(cast_warned("square.obj", text, "read by position"), ROWS);
    }
}

#[test]
fn columns_on_the_command_line_overrule_a_header() {
    for header in ["t,dx,dy,dz,ox,oy,oz,weight", "a,b,c,d,e,f,g,h", ""] {
        let text = table(header, ["1,"; 3], [",0"; 3]);
        assert_eq!(cast("square.obj --columns -,ox,oy,oz,dx,dy,dz,skip", text), ROWS, "{header}");
    }
    let backwards = RAYS.into_iter().flat_map(|ray| ray.into_iter().rev()).flat_map(f64::to_le_bytes);
    assert_eq!(cast("square.obj --columns dz,dy,dx,z,y,x", npy("<f8", "False", "(3, 6)", backwards)), ROWS);

    let folder = Folder::new();
    folder.write("rays", CSV);
    let command = |columns| format!("cast square.obj rays --columns {columns}");
    folder.assert_fails(
        &command("ox,oy,oz,dx,dy,dz,tmax"),
        1,
        "line 1: there are 6 columns, but --columns names 7",
    );
    folder.assert_fails(&command("ox,oy,oz,dx,dy,dz,tmx"), 2, "\"tmx\" is none of");
    folder.assert_fails(&command("ox,oy,oz,dx,dy"), 2, "no column holds dz");
}

#[test]
fn no_row_vanishes() {
    let (first, last, none) = ("note,ox,oy,oz,dx,dy,dz", "ox,oy,oz,dx,dy,dz,note", [""; 3]);
    for text in [
        table(first, ["\"roof, north\n\n# (again)\",", "\"#2\",", "5\" pipe,"], none),
        table(last, none, [",\"see #3; \"\"a\"\"\r\nand 4\"", ", \"b, c\"", ",d\n# it's 5\", or so,\"x"]),
        table("id,name,label,note,notes,comment,index,ox,oy,oz,dx,dy,dz", ["a,b,c,d,e,f,g,"; 3], none),
        table("\"note\n(free)\",ox,oy,oz,dx,dy,dz,tmin,tmax", ["a,"; 3], [",0,9"; 3]),
    ] {
        assert_eq!(cast("square.obj", &text), ROWS, "{text}");
    }
    assert_eq!(
        cast_warned("square.obj", table(first, ["#1,", "#2,", "c,"], none), "line 2: a whole row"),
        ROWS
    );
    assert_eq!(
        cast_warned("square.obj", table("", ["", ",,,,,\n", ""], none), "line 3: rows whose cells"),
        ROWS
    );
    for (text, warning) in [
        (table("ox,oy,oz,dx,dy,dz\n,,,,,", none, none), "line 2: rows whose cells"),
        (table(first, ["# 1,0,0,1,0,0,-1\na,", "b,", "c,"], none), "line 2: a whole row that starts with #"),
        (table(first, ["a,", "#,0,0,1,0,0,-1\nb,", "c,"], none), "line 3: a whole row that starts with #"),
    ] {
        assert_eq!(cast_warned("square.obj", text, warning), ROWS);
    }
    assert_eq!(
        cast_warned("square.obj", table(first, ["a,", "b,", "Total,"], none), "line 4: a row that"),
        ROWS
    );

    assert_refused(table(last, none, [",\"open", ",b", ",c\""]), "line 2: a quote opens here");
    assert_refused(table(last, none, ["", "", ",\"open"]), "line 4: a quote opens here");
    assert_refused(format!("ox,oy,oz,dx,dy,dz\nfoo,bar,,,,1\n{CSV}"), "line 2: expected a number");
    assert_refused(format!("NA,NA,NA,NA,NA,NA\n{CSV}"), "line 1: expected a number");
    assert_refused(format!("{first}\nlost"), "line 2: there are 1 columns");
}

#[test]
fn an_image_of_rays_is_read_row_by_row_in_either_layout() {
    let value = |row: usize, column: usize, part: usize| {
        [0.75, 0.25, (1 + 3 * row + column) as f64, 0.0, 0.0, -1.0][part]
    };
    let by_row = (0..36).map(|n| value(n / 18, n / 6 % 3, n % 6)).flat_map(f64::to_le_bytes);
    let by_column = (0..36).map(|n| value(n % 2, n / 2 % 3, n / 6)).flat_map(f64::to_le_bytes);
    let expected: String = (0..6).map(|ray| format!("{ray},{}.0,,0,0,0.5,0.25,1\n", ray + 1)).collect();
    assert_eq!(cast("square.obj", npy("<f8", "False", "(2, 3, 6)", by_row)), expected);
    assert_eq!(cast("square.obj", npy("<f8", "True", "(2, 1, 3, 6)", by_column)), expected);
}

#[test]
fn fields_add_the_position_and_the_normal_in_the_files_coordinates() {
    let folder = Folder::new();
    folder.write("rays", "11,0.5,4,0,0,-1\n5,5,1,0,0,-1\n");
    let header = HEADER.trim_end();
    assert_eq!(
        folder.run("cast pair.gltf rays --fields position,normal"),
        format!(
            "{header},x,y,z,nx,ny,nz\n0,4.0,1,0,0,0.5,0.25,1,11.0,0.5,0.0,0.0,0.0,1.0\n1,inf,,,,,,,,,,,,\n"
        )
    );
    folder.run("cast pair.gltf rays --fields normal --fields position,normal -o hits.npy");
    let bytes = folder.read("hits.npy");
    let (header, records) = bytes.split_at(bytes.len() - 2 * 81);
    assert!(
        String::from_utf8_lossy(header).contains("('nz', '<f4'), ('x', '<f8'), ('y', '<f8'), ('z', '<f8')]")
    );
    assert_eq!(records[45..57], *[0.0, 0.0, 1.0].map(f32::to_le_bytes).as_flattened());
    assert_eq!(records[57..81], *[11.0, 0.5, 0.0].map(f64::to_le_bytes).as_flattened());

    folder.write("site.obj", "v 612345 4187654 7\nv 612346 4187654 7\nv 612345 4187655 7\nf 1 2 3");
    folder.write("rays", "612345.125,4187654.03125,9,0,0,-1");
    assert!(folder.run("cast site.obj rays --fields position").ends_with(",612345.125,4187654.03125,7.0\n"));
}

#[test]
fn a_dash_reads_the_rays_or_the_model_from_standard_input() {
    let folder = Folder::new();
    folder.write("rays", CSV);
    folder.run("build square.obj -o square.rkas");
    for (arguments, input) in [("square.obj -", "rays"), ("- rays", "square.obj"), ("- rays", "square.rkas")]
    {
        let mut command = folder.command(&format!("cast {arguments}"));
        let output = command.stdin(std::fs::File::open(folder.path(input)).unwrap()).output().unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), format!("{HEADER}{ROWS}"), "{input}");
    }
    folder.assert_fails("cast - -", 2, "only one of FILE and RAYS");
    folder.assert_fails("cast square.obj -", 1, "standard input: the file is empty");
}

#[test]
fn npy_reads_in_either_precision_byte_order_and_layout() {
    let values = || RAYS.into_iter().flatten();
    let by_column = (0..6).flat_map(|column| RAYS.map(|ray| ray[column]));
    for bytes in [
        npy("<f8", "False", "(3, 6)", values().flat_map(f64::to_le_bytes)),
        npy(">f4", "False", "(3, 6)", values().flat_map(|value| (value as f32).to_be_bytes())),
        npy("<f8", "True", "(3, 6)", by_column.flat_map(f64::to_le_bytes)),
    ] {
        assert_eq!(cast("square.obj", bytes), ROWS);
    }
    let out_of_range = [0, 0, 5, 0, 0, -1, 0, 4].into_iter().flat_map(i64::to_le_bytes);
    assert_eq!(cast("square.obj", npy("<i8", "False", "(8,)", out_of_range)), "0,inf,,,,,,\n");
    assert_eq!(cast("square.obj", npy("<f4", "False", "(0, 8)", [])), "");
}

#[test]
fn npy_that_is_not_a_whole_table_of_rays_is_refused() {
    assert_refused(npy("<f4", "False", "(2, 3)", [0; 24]), "the array has the shape (2,3)");
    assert_refused(npy("<f4", "False", "(9000000000000000000, 6)", [0; 24]), "the file is cut short");
    assert_refused(npy("<f4", "False", "(1, 6)", [0; 48]), "the file holds more");
    assert_refused(npy("|O", "False", "(1, 6)", [0; 48]), "the array has the type \"|O\"");
    assert_refused(&npy("<f4", "False", "(1, 6)", [])[..20], "the file is cut short");
}

#[test]
fn hits_may_be_written_as_a_numpy_array_of_records() {
    let folder = Folder::new();
    folder.write("rays.csv", "11,0.5,4,0,0,-1\n5,5,1,0,0,-1\n");
    folder.run("cast pair.gltf rays.csv -o hits.npy");
    let bytes = folder.read("hits.npy");
    let (header, records) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    assert!(header.starts_with(b"\x93NUMPY\x01\0") && header.ends_with(b"\n") && header.len() % 64 == 0);
    assert_eq!(
        str::from_utf8(&header[10..]).unwrap().trim_end(),
        "{'descr': [('ray', '<i8'), ('distance', '<f4'), ('instance', '<i8'), ('geometry', '<i8'), \
         ('primitive', '<i8'), ('u', '<f4'), ('v', '<f4'), ('front', '|b1')], 'fortran_order': False, 'shape': (2,), }"
    );
    let record = |ray: i64, distance: f32, numbers: [i64; 3], weights: [f32; 2], front: u8| {
        let (numbers, weights) = (numbers.map(i64::to_le_bytes), weights.map(f32::to_le_bytes));
        [
            &ray.to_le_bytes(),
            &distance.to_le_bytes()[..],
            numbers.as_flattened(),
            weights.as_flattened(),
            &[front],
        ]
        .concat()
    };
    let miss = record(1, f32::INFINITY, [-1; 3], [f32::NAN; 2], 0);
    assert_eq!(records, [record(0, 4.0, [1, 0, 0], [0.5, 0.25], 1), miss].concat());
}
