"""The public headers, the libraries and the reference page agree."""

import re

import reference
from scratch import BUILD, CC, CLIENT, CXX, INCLUDE, STRICT, ScratchTest

LIBRARIES = ["libmps.a", "libmps-debug.a", "libmps.so"]
# What clients such as Emacs turn on.
FUSSY = ["-Wcast-qual", "-Wconversion", "-Wsign-conversion", "-Wshadow", "-Wundef", "-Wvla",
         "-Wredundant-decls", "-Wwrite-strings", "-Wpointer-arith", "-Wnull-dereference",
         "-Wswitch-enum", "-Wmissing-declarations", "-Wformat=2", "-Wdouble-promotion"]
FUSSY_C = ["-Wstrict-prototypes", "-Wmissing-prototypes", "-Wold-style-definition",
           "-Wbad-function-cast", "-Wnested-externs", "-Wc++-compat"]
FUSSY_GCC = ["-Wcast-align=strict", "-Wstrict-aliasing=2", "-Wlogical-op", "-Wduplicated-cond",
             "-Wduplicated-branches", "-Warith-conversion"]
BY_OTHER_TESTS = "mps_arena_create( mps_stack_scan_ambig("


class Headers(ScratchTest):
    def check_syntax(self, *compiler):
        sources = [self.write(f"{header.stem}.c", f"#include <{header.name}>\n" * 2 + "int x;\n")
                   for header in reference.headers()]
        everything = "".join(f"#include <{h.name}>\n" for h in reversed(reference.headers()))
        self.succeed(*compiler, *STRICT, "-Wshadow", "-fsyntax-only", f"-I{INCLUDE}", *sources,
                     self.write("everything.c", everything), CLIENT)

    def test_each_compiles_alone_and_in_any_order_as_c89(self):
        self.check_syntax(CC, "-std=c89")

    def test_each_compiles_alone_and_in_any_order_as_cxx(self):
        self.check_syntax(CXX, "-xc++", "-std=c++11")

    def test_they_and_their_macros_raise_no_strict_warning(self):
        source = self.write("fussy.c", "".join(f"#include <{header.name}>\n"
                                               for header in reference.headers())
                            + (reference.ROOT / "test/interface/every_macro.c").read_text())
        for compiler in [CC, "-std=c89", *FUSSY_C], [CXX, "-xc++", "-std=c++11"]:
            is_gcc = "Free Software Foundation" in self.succeed(compiler[0], "--version")
            self.succeed(*compiler, *STRICT, *FUSSY, *(FUSSY_GCC if is_gcc else []), "-O2", "-c",
                         f"-I{INCLUDE}", source)

    def test_every_function_that_takes_a_handle_is_tried_with_bad_ones(self):
        table = (reference.ROOT / "test/mistakes/handles_test.cpp").read_text()
        code = reference.COMMENT.sub("", "".join(h.read_text() for h in reference.headers()))
        handle = r"\bmps_(arena|pool|fmt|chain|root|thr|stack|ap|sac|message|transform|kit|ss)_t\b"
        functions = {name.text for name in reference.names()
                     if name.is_function and name.is_public()}
        taking = {name for name, parameters in re.findall(r"\b(mps_\w+)\(([^;{]*)\);", code)
                  if name in functions and re.search(handle, parameters)}
        self.assertIn("mps_pool_destroy", taking)
        # The legacy forms that take a va_list are reached through those that take `...`.
        self.assertEqual({name for name in taking if not name.endswith("_v")
                          and not re.search(rf"\b{name}[,(]", table + BY_OTHER_TESTS)}, set())

    def test_the_cxx_header_serves_a_program_that_has_no_exceptions(self):
        source = self.write("plain.cpp", """#include <mps.hpp>
            template class mps::handle<int *>;
            template class mps::allocator<char>;
            struct node { mps::vector<node> children; };\n""")
        self.succeed(CXX, "-std=c++17", "-fno-exceptions", "-fno-rtti", *STRICT, "-Wshadow",
                     "-Wconversion", "-fsyntax-only", f"-I{INCLUDE}", source)

    def test_they_define_no_macro_that_a_client_might(self):
        for header in reference.headers():
            for macro in re.findall(r"^# *define (\w+)", header.read_text(), re.MULTILINE):
                self.assertRegex(macro, r"^(_?mps_|MPS_)", header.name)

    def test_every_public_name_has_a_comment(self):
        public = [name for name in reference.names() if name.is_public()]
        self.assertIn("mps_arena_collect", [name.text for name in public])
        self.assertEqual([name.text for name in public if not name.is_documented], [])

    def test_the_reference_page_lists_every_public_name(self):
        self.assertTrue(reference.PAGE.read_text() == reference.page(),
                        "manual/reference.md is out of date: run test/interface/reference.py")


class Libraries(ScratchTest):
    def test_every_declared_function_and_keyword_links_with_no_other_library(self):
        names = reference.names()
        functions = [name.text for name in names if name.is_function]
        keys = [name.text for name in names if name.text.startswith("_mps_key_")]
        self.assertIn("mps_reserve", functions)
        source = self.write("link.c", "\n".join([
            *(f"#include <{header.name}>" for header in reference.headers()),
            *(f"mps_fun_t use_{name} = (mps_fun_t){name};" for name in functions),
            *(f"mps_key_t use_{name} = &{name};" for name in keys),
            "int main(void) { return 0; }\n"]))
        self.succeed(CC, "-c", f"-I{INCLUDE}", source)
        for library in LIBRARIES:
            self.succeed(CC, "link.o", BUILD / library, "-pthread")

    def test_they_export_only_what_the_headers_declare(self):
        declared = {name.text for name in reference.names()}
        for library in LIBRARIES:
            table = self.succeed("nm", "--defined-only", "-D" if library.endswith(".so") else "-g",
                                 BUILD / library)
            exported = set(re.findall(r"^[0-9a-f]+ [^A] ([^@\s]+)", table, re.MULTILINE))
            self.assertIn("mps_arena_collect", exported)
            self.assertEqual(exported - declared, {"ArenaDescribe"}, library)
