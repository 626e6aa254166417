"""The static library, the DLL and the single file, built by MinGW-w64 and run in Wine."""

import re
import shutil

from scratch import BUILD, CC, CLIENT, INCLUDE, ROOT, STRICT, ScratchTest

DLL = next(BUILD.glob("libmps-*.dll"))
DLL_CLIENT = ROOT / "test/ports/windows/dll_client.c"
HEADERS = sorted(INCLUDE.glob("*.h"))
# Clang imitates MSVC closely, and then does not claim to be GCC. MSVC itself is not to be had here.
AS_MSVC = ["clang", "--target=x86_64-pc-windows-msvc", "-ffreestanding", f"-I{INCLUDE}", "-Wall",
           "-Wextra", "-Werror"]
GNU = r"\b(?:__attribute__|__asm__|__typeof__|__inline__|__extension__|__(?:builtin|atomic)_\w+)"


class Libraries(ScratchTest):
    def described(self, path):
        return self.succeed("x86_64-w64-mingw32-objdump", "-p", path)

    def expect_runs_on_the_system_alone(self, *inputs):
        self.succeed(CC, *STRICT, f"-I{INCLUDE}", "-o", "client.exe", *inputs)
        needed = set(re.findall(r"DLL Name: (\S+)", self.described("client.exe")))
        self.assertEqual(needed - {DLL.name}, {"KERNEL32.dll", "msvcrt.dll"})
        shutil.copy(DLL, self.scratch)
        self.succeed("wine", "client.exe")
        return needed

    def test_a_c89_client_runs_on_the_static_library(self):
        self.expect_runs_on_the_system_alone("-std=c89", CLIENT, BUILD / "libmps.a")

    def test_a_c89_client_runs_on_the_dll(self):
        self.assertIn(DLL.name, self.expect_runs_on_the_system_alone("-std=c89", CLIENT,
                                                                     BUILD / "libmps.dll.a"))

    def test_the_single_file_may_follow_windows_h(self):
        unity = self.write("unity.c", f'#include <windows.h>\n#include "{BUILD}/mps.c"\n')
        self.expect_runs_on_the_system_alone("-std=c11", CLIENT, unity)

    def test_the_dll_needs_only_the_system_and_exports_only_our_names(self):
        description = self.described(DLL)
        self.assertEqual(set(re.findall(r"DLL Name: (\S+)", description)),
                         {"KERNEL32.dll", "msvcrt.dll"})
        exported = re.findall(r"^\t\[ *\d+\] (\w+)$", description, re.MULTILINE)
        self.assertIn("_mps_key_FORMAT", exported)
        self.assertEqual([name for name in exported if not re.match(r"_?mps_", name)], [])

    def test_a_client_in_the_dialect_of_msvc_runs_on_the_dll(self):
        for language in "c", "c++":
            self.succeed(*AS_MSVC, "-x", language, "-O2", "-c", DLL_CLIENT, "-o", "a.obj")
            self.expect_runs_on_the_system_alone("a.obj", BUILD / "libmps.dll.a",
                                                 "-Wl,--disable-auto-import")

    def test_msvc_is_shown_no_gnu_extension(self):
        """Clang would accept them, so the text is searched, with the macros' definitions."""
        self.write("stdio.h", "typedef struct file FILE;\n")
        self.write("windows.h", "")
        source = self.write("all.c", "".join(f"#include <{header.name}>\n" for header in HEADERS))
        for language in "c", "c++":
            self.succeed(*AS_MSVC, "-x", language, "-I.", "-fsyntax-only", source)
            text = self.succeed(*AS_MSVC, "-x", language, "-I.", "-E", "-dD", source)
            parts = re.split(r'^# \d+ "(.*)".*$', text, flags=re.MULTILINE)
            ours = "".join(part for path, part in zip(parts[1::2], parts[2::2])
                           if path.startswith(str(INCLUDE)))
            self.assertIn("#define MPS_STORE", ours)
            self.assertEqual(re.findall(GNU, ours), [])
            self.assertEqual(re.findall(r"^extern (?!\"|__declspec\(dllimport\)).*", ours,
                                        re.MULTILINE), [])
