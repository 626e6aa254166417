"""A client can write a pool class with nothing but an installed Tidepool."""

import shutil

from scratch import BUILD, CC, CMAKE, ROOT, STRICT, ScratchTest


class OutsideTheTree(ScratchTest):
    def test_the_example_class_follows_its_policy_and_survives_stress_beside_amc(self):
        prefix = self.scratch / "installed"
        self.succeed(CMAKE, "--install", BUILD, "--prefix", prefix)
        shutil.copytree(prefix / "share/doc/tidepool/manual/examples/thrifty",
                        self.scratch / "thrifty")
        self.succeed(CMAKE, "-S", "thrifty", "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}",
                     f"-DCMAKE_C_FLAGS={' '.join(STRICT)}")
        self.succeed(CMAKE, "--build", "build")
        flags = [f"-I{prefix}/include", f"-I{ROOT}/test/support", "-pthread",
                 "build/libthrifty.a", next(prefix.rglob("libmps-debug.a"))]

        self.succeed(CC, "-o", "client", ROOT / "test/manual/thrifty_client.c", *flags)
        self.succeed("./client")

        self.succeed(CC, "-o", "stress", "-DSTRESS_EXTRA_CLASS=thrifty_class",
                     *sorted((ROOT / "test/stress").glob("*.c")), *flags)
        for options in (["--control"], ["--barrier", "--control", "--pause-time=0"],
                        ["--settings=verify=1", "--header=4"]):
            with self.subTest(options=options):
                self.succeed("./stress", "--pools=amc,extra", "--steps=5000", "--chain=256,2048",
                             *options)
