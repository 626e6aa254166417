"""Each way of getting Tidepool gives a client, built outside the checkout, that runs."""

import json
import shutil
from pathlib import Path

from pages import FENCE, broken_links, links
from scratch import BUILD, CC, CLIENT, CMAKE, CXX, INCLUDE, ROOT, STRICT, VERSION, ScratchTest

ABI = VERSION.rpartition(".")[0]


class ClientTest(ScratchTest):
    def setUp(self):
        super().setUp()
        shutil.copy(CLIENT, self.scratch / "client.c")

    def expect_runs(self, program, **environment):
        self.assertEqual(self.succeed(self.scratch / program, **environment), f"{VERSION}\n")

    def expect_links_and_runs(self, prefix, *flags):
        libraries = next(prefix.rglob("libmps.a")).parent
        self.succeed(CC, "client.c", f"-I{prefix}/include", f"-L{libraries}", *flags)
        self.expect_runs("a.out", LD_LIBRARY_PATH=str(libraries))

    def write_project(self, lines):
        self.write("CMakeLists.txt",
                   f"cmake_minimum_required(VERSION 3.21)\nproject(Client C)\n{lines}")

    def build_project(self, *options):
        self.succeed(CMAKE, "-B", "build", *options)
        self.succeed(CMAKE, "--build", "build")


class Installed(ClientTest):
    def setUp(self):
        super().setUp()
        self.succeed(CMAKE, "--install", BUILD, "--prefix", self.scratch / "first")
        self.prefix = (self.scratch / "first").rename(self.scratch / "moved")

    def test_find_package_offers_all_three_libraries(self):
        self.write_project(f"""
            find_package(Tidepool {ABI} REQUIRED)
            foreach(library mps mps-shared mps-debug)
                add_executable(with-${{library}} client.c)
                target_link_libraries(with-${{library}} Tidepool::${{library}})
            endforeach()""")
        self.build_project(f"-DCMAKE_PREFIX_PATH={self.prefix}")
        for library in "mps", "mps-shared", "mps-debug":
            self.expect_runs(f"build/with-{library}")

    def test_pkg_config_gives_the_version_and_all_the_flags(self):
        folder = next(self.prefix.rglob("tidepool.pc")).parent
        where = {"PKG_CONFIG_PATH": str(folder)}
        self.assertEqual(self.succeed("pkg-config", "--modversion", "tidepool", **where).strip(),
                         VERSION)
        flags = self.succeed("pkg-config", "--cflags", "--libs", "tidepool", **where)
        self.succeed(CC, "client.c", *flags.split())
        self.expect_runs("a.out", LD_LIBRARY_PATH=str(folder.parent))

    def test_plain_lmps_links_the_versioned_shared_library(self):
        self.expect_links_and_runs(self.prefix, "-lmps")
        self.assertIn(f"[libmps.so.{ABI}]", self.succeed("readelf", "-d", "a.out"))

    def test_plain_lmps_links_a_static_program(self):
        self.expect_links_and_runs(self.prefix, "-static", "-lmps", "-pthread")

    def test_plain_lmps_debug_links_the_checking_library(self):
        self.expect_links_and_runs(self.prefix, "-lmps-debug", "-pthread")

    def test_a_cxx_program_links(self):
        self.succeed(CXX, "-xc++", "client.c", "-xnone", f"-I{self.prefix}/include",
                     next(self.prefix.rglob("libmps.a")), "-pthread")
        self.expect_runs("a.out")

    def test_every_link_of_the_manual_leads_to_an_installed_file(self):
        folder = self.prefix / "share/doc/tidepool"
        pages = list(folder.rglob("*.md"))
        self.assertEqual(broken_links(pages), [])
        reference = folder / "manual/reference.md"
        self.assertIn((self.prefix / "include/mps.h").resolve(),
                      [(reference.parent / name).resolve() for name, _, _ in links(reference)])
        for page in pages:
            self.assertEqual(FENCE.findall(page.read_text()),
                             FENCE.findall((ROOT / page.relative_to(folder)).read_text()))

    def test_the_single_file_is_there_and_the_report_runs(self):
        self.assertEqual((self.prefix / "share/tidepool/mps.c").read_text(),
                         (BUILD / "mps.c").read_text())
        self.assertIn("usage", self.succeed(self.prefix / "bin/tidepool-report", "--help"))


class SingleFile(ClientTest):
    def test_it_compiles_with_no_other_file_and_no_warning(self):
        shutil.copy(BUILD / "mps.c", self.scratch)
        self.succeed(CC, "-O2", "-c", "mps.c", *STRICT)
        self.succeed(CC, "client.c", "mps.o", f"-I{INCLUDE}", "-pthread")
        self.expect_runs("a.out")

    def write_unity(self, *headers):
        shutil.copy(BUILD / "mps.c", self.scratch)
        return self.write("unity.c", "".join(f"#include <{name}.h>\n" for name in headers) + """
            #define KIB 1000
            #include "mps.c"
            #define MIB 1000
            _Static_assert(KIB == MIB, "the program's own macros are as it left them");
            #include "client.c"\n""")

    def test_it_can_follow_other_headers_in_a_unity_build(self):
        self.succeed(CC, self.write_unity("stdio"), *STRICT, f"-I{INCLUDE}", "-pthread")
        self.expect_runs("a.out")
        standard = "assert ctype errno inttypes math setjmp stdio stdlib string mpskit".split()
        posix = "dlfcn fcntl pthread sched signal sys/mman sys/stat sys/uio time unistd".split()
        for dialect, headers in ("-std=c11", standard), ("-std=gnu11", standard + posix):
            self.succeed(CC, dialect, self.write_unity(*headers), *STRICT, f"-I{INCLUDE}",
                         "-fsyntax-only")
        self.refuse("Compile with -D_GNU_SOURCE", CC, "-std=c11", self.write_unity("time"), "-E",
                    "-o", "unity.i", f"-I{INCLUDE}")


class Vendored(ClientTest):
    def expect_builds_and_leaks_nothing(self, lines):
        self.write_project(f"""{lines}
            enable_testing()
            foreach(name check demo bench)
                add_custom_target(${{name}})
            endforeach()
            add_executable(client client.c)
            target_link_libraries(client Tidepool::mps)""")
        self.build_project("-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
                           "-DCMAKE_C_FLAGS=")  # Whatever CFLAGS says.
        self.expect_runs("build/client")

        build = self.scratch / "build"
        command = next(entry["command"]
                       for entry in json.loads((build / "compile_commands.json").read_text())
                       if entry["file"].endswith("client.c"))
        self.assertNotRegex(command, r" -(W|O|D|f|std)")
        self.assertEqual([path.name for path in build.rglob("libmps*")], ["libmps.a"])
        self.assertIn("Total Tests: 0",
                      self.succeed(Path(CMAKE).with_name("ctest"), "--test-dir", build, "-N"))
        self.succeed(CMAKE, "--install", build, "--prefix", self.scratch / "installed")
        self.assertFalse((self.scratch / "installed").exists())

    def test_add_subdirectory_adds_the_library_and_nothing_else(self):
        self.expect_builds_and_leaks_nothing(f'add_subdirectory("{ROOT}" tidepool)')

    def test_fetch_content_does_the_same_from_a_git_url(self):
        # A repository of its own, since the checkout may have changes or not be a repository.
        origin = self.scratch / "origin"
        for room in "code", "pools", "format", "manual", "test":
            shutil.copytree(ROOT / room, origin / room)
        shutil.copy(ROOT / "CMakeLists.txt", origin)
        git = ["git", "-C", origin, "-c", "user.name=Test", "-c", "user.email=test@invalid",
               "-c", "commit.gpgsign=false", "-c", "core.hooksPath=/dev/null"]
        for step in ["init", "-b", "main"], ["add", "."], ["commit", "-m", "Everything"]:
            self.succeed(*git, *step)
        self.expect_builds_and_leaks_nothing(f"""
            include(FetchContent)
            FetchContent_Declare(Tidepool GIT_REPOSITORY {origin.as_uri()} GIT_TAG main)
            FetchContent_MakeAvailable(Tidepool)""")


class Packages(ClientTest):
    def pack(self, generator, pattern):
        self.succeed(Path(CMAKE).with_name("cpack"), "--config", BUILD / "CPackConfig.cmake",
                     "-G", generator, "-B", self.scratch)
        return next(self.scratch.glob(pattern))

    def test_the_tarball_works_wherever_it_is_unpacked(self):
        tarball = self.pack("TGZ", "*.tar.gz")
        self.succeed("tar", "xf", tarball)
        self.expect_links_and_runs(self.scratch / tarball.name.removesuffix(".tar.gz"), "-lmps")

    def test_the_debian_package_fills_usr_and_depends_on_the_c_library(self):
        if not (shutil.which("dpkg-shlibdeps") and shutil.which("file")):
            self.skipTest("making a .deb needs dpkg-dev and file")
        package = self.pack("DEB", f"tidepool_{VERSION}_*.deb")
        self.assertIn("libc6", self.succeed("dpkg-deb", "--field", package, "Depends"))
        self.succeed("dpkg-deb", "--extract", package, "root")
        self.expect_links_and_runs(self.scratch / "root/usr", "-lmps")
        self.assertEqual(broken_links((self.scratch / "root").rglob("*.md")), [])


class Configuring(ScratchTest):
    def test_another_system_is_refused_with_a_reason(self):
        self.refuse("Tidepool runs only on 64-bit systems", CMAKE, "-S", ROOT, "-B", "build",
                    "-DCMAKE_SYSTEM_NAME=FreeBSD", "-DCMAKE_SYSTEM_PROCESSOR=riscv64")

    def test_it_needs_no_googletest_and_downloads_nothing(self):
        output = self.succeed(CMAKE, "-S", ROOT, "-B", "build",
                              "-DCMAKE_DISABLE_FIND_PACKAGE_GTest=ON")
        self.assertIn("the check target will fetch it", output)
        self.assertEqual(list(self.scratch.rglob("gtest.h")), [])

    def test_it_needs_no_cxx_compiler_and_no_python(self):
        self.succeed(CMAKE, "-S", ROOT, "-B", "build", "-DCMAKE_CXX_COMPILER=NOTFOUND",
                     "-DCMAKE_DISABLE_FIND_PACKAGE_Python3=ON")
