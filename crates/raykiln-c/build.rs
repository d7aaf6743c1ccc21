//! Gives the shared library the name under which `install.sh` puts it. The number changes only if the ABI breaks.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = |part| std::env::var(format!("CARGO_CFG_TARGET_{part}")).unwrap_or_default();
    if target("VENDOR") == "apple" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/libraykiln.1.dylib");
    } else if target("FAMILY") == "unix" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libraykiln.so.1");
        // The library's threads outlive a `dlclose`, so their code must too.
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
}
