"""Tests of the Lisp in manual/examples/lisp. Usage: lisp_test.py LISP [TEST...]"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROGRAMS = HERE.parents[1] / "manual/examples/lisp/programs"
LISP = Path(sys.argv.pop(1)).resolve()
EMULATOR = ["wine"] if LISP.suffix == ".exe" else []


class LispTest(unittest.TestCase):
    settings = ""
    environment = {}

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def lisp(self, *arguments, **options):
        settings = ",".join(filter(None, [os.environ.get("TIDEPOOL"), self.settings]))
        return subprocess.run([*EMULATOR, LISP, *arguments], cwd=self.folder, capture_output=True,
                              env={**os.environ, **self.environment, "TIDEPOOL": settings},
                              encoding="utf-8", errors="replace", **options)

    def run_source(self, source, *flags, **options):
        data = source if isinstance(source, bytes) else source.encode()
        (self.folder / "test.lisp").write_bytes(data)
        return self.lisp(*flags, "test.lisp", **options)

    def output(self, source, *flags, **options):
        result = self.run_source(source, *flags, **options)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def assert_error(self, source, line, words, *flags):
        result = self.run_source(source, *flags)
        self.assertRegex(result.stderr, rf"\Atest.lisp:{line}: error: .*{re.escape(words)}.*\n\Z")
        self.assertEqual(result.returncode, 1)


class Language(LispTest):
    def test_the_language_passes_its_own_checks(self):
        source = (HERE / "language.lisp").read_text(encoding="utf-8")
        self.assertEqual(self.output(source), f"{source.count('(check ') - 1} passed\n")

    def test_values_print_as_they_are_written(self):
        self.assertEqual(self.output("(print '(1 (a . #t) \"s\" ()) (vector car #f) (record 'p))"),
                         "(1 (a . #t) s ())#(#<primitive> #f)#<p>\n")

    def test_a_bad_program_gets_an_error_with_its_line(self):
        for source, line, words in [
            ("(print 1\n  (+ 2\n     missing))", 3, "unbound variable: missing"),
            ("(define (f x)\n  (car x))\n(f\n 5)", 2, "expected a pair: 5"),
            ("\n(+ 1\n   \"two\")", 2, 'expected a number: "two"'),
            ("\n\n(map car 7)", 3, "expected a pair: 7"),
            ("(define (f x) x)\n(f)", 2, "too few arguments"),
            ("(cons 1 2 3)", 1, "too many arguments for cons"),
            ("(5)", 1, "not a function: 5"),
            ("\n(if)", 2, "too few operands for if"),
            ("(let ((a 1)\n      (b)) a)", 2, "expected a binding"),
            ("(lambda (1) 1)", 1, "expected a symbol"),
            ("(define if 1)", 1, "cannot be a variable"),
            ("(+ 1 . 2)", 1, "expected a list"),
            ("(quotient 1 0)", 1, "division by zero"),
            ("(* 4611686018427387903 4611686018427387903)", 1, "63 bits"),
            ("(+ 4611686018427387903 1)", 1, "63 bits"),
            ("(vector-ref (vector 1) -1)", 1, "out of range"),
            ('(substring "abc" 2 1)', 1, "out of range"),
            ("(make-table 'soft)", 1, "expected strong, weak-key"),
            ("(define a (list 1 2))\n(set-cdr! (cdr a) a)\n(print a)", 3, "circular"),
            ("(define a (list 1))\n(set-car! a a)\n(print a)", 3, "deeper than"),
            ('(open-input-file "absent")', 1, "cannot open absent"),
            ('(define f (open-output-file "out"))\n(close-file f)\n(write-line f)', 3, "closed"),
            ("(print 1)\n(print (+ 1\n2)\n", 2, "never closed"),
            ('\n"abc\n\\', 2, "never closed"),
            ("1\n)", 2, "unexpected )"),
            ("'", 1, "the file ends"),
            ("'(1 . 2 3)", 1, "follows a dot"),
            ('"\\q"', 1, "backslash"),
            ("1.5.2", 1, "not a number: 1.5.2"),
            ("1,5", 1, "not a number: 1,5"),
            ("0x10", 1, "not a number"),
            ("1e999", 1, "too big for a float"),
            ("(floor 1e19)", 1, "63 bits"),
            ("(quotient 1.5 1)", 1, "expected an integer: 1.5"),
            ("99999999999999999999", 1, "63 bits"),
        ]:
            with self.subTest(source):
                self.assert_error(source, line, words)

    def test_a_byte_order_mark_and_any_line_ending_make_no_difference(self):
        for mark in ["", "\ufeff"]:
            for ending in ["\n", "\r\n", "\r"]:
                with self.subTest(mark=mark, ending=ending):
                    lines = [mark + "; note", '(print "é" (string-length "a', 'b"))', ""]
                    self.assertEqual(self.output(ending.join(lines)), "é3\n")
                    self.assert_error(ending.join(lines) + "oops", 4, "unbound")

    def test_other_encodings_are_refused_by_name(self):
        for encoding, line in [("utf-16", 1), ("utf-16-le", 1), ("latin-1", 2)]:
            with self.subTest(encoding):
                self.assert_error('1\n"é"'.encode(encoding), line, "save the file as UTF-8")

    def test_nesting_is_allowed_up_to_the_limit_and_refused_past_it(self):
        self.assertEqual(self.output("(print " + "(- " * 999 + "1" + ")" * 1000), "-1\n")
        self.assert_error("(" * 1001 + ")" * 1001, 1, "deeper than 1000")
        self.assert_error("'" * 100000, 1, "deeper than 1000")

    @unittest.skipIf(EMULATOR, "the limit would be Wine's own")
    def test_files_left_open_are_closed_when_descriptors_run_out_and_at_the_end(self):
        source = """(repeat 200 (lambda (i) (open-input-file "test.lisp")))
                    (define kept (open-output-file "out.txt"))
                    (write-line kept "flushed")"""
        self.output(source, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32)))
        self.assertEqual((self.folder / "out.txt").read_text(), "flushed\n")

    def test_dead_files_never_pile_up_however_many_descriptors_there_are(self):
        source = """(define most 0)
                    (repeat 400 (lambda (i) (open-input-file "test.lisp")
                                  (when (< most (open-file-count)) (set! most (open-file-count)))))
                    (print (< most 100))"""
        self.assertEqual(self.output(source), "#t\n")

    def test_a_request_for_too_much_memory_can_be_caught(self):
        self.assertEqual(self.output("(try (lambda () (make-vector 1000000000000 0)) print)"),
                         "out of memory\n")


class LanguageUnderStress(Language):
    settings = "stress=1,verify=1"


class Coroutines(LispTest):
    def test_values_pass_both_ways_and_survive_collections_on_parked_stacks(self):
        source = """(define (walk n) (when (> n 0) (let ((mine (list n (/ n 2))))
                                       (walk (- n 1)) (print (yield mine)))))
                    (define inner (coroutine (lambda (n) (walk n) 'end)))
                    (define (relay n) (list (list 'own) (resume inner n) (yield)))
                    (define outer (coroutine relay))
                    (resume outer 2) (collect)
                    (print (resume outer "a") (finished? outer) (finished? inner)) (collect)
                    (print (resume inner "b")) (collect)
                    (print (resume inner "c") (finished? inner))"""
        self.assertEqual(self.output(source), "((own) (1 0.5) a)#t#f\nb\n(2 1.0)\nc\nend#t\n")

    def test_each_has_its_own_handlers_and_an_uncaught_error_goes_to_the_resumer(self):
        source = """(define c (coroutine (lambda (x) (try (lambda () (yield) (error "in")) print)
                                           (error "out"))))
                    (try (lambda () (resume c) (error "main")) print)
                    (try (lambda () (resume c)) print)
                    (print (finished? c))"""
        self.assertEqual(self.output(source), "main\nin\nout\n#t\n")

    def test_misuse_is_an_error_with_its_line(self):
        for source, line, words in [
            ("(yield)", 1, "outside any coroutine"),
            ("(coroutine 5)", 1, "not a function"),
            ("(define c (coroutine list))\n(resume c)\n(resume c)", 3, "has finished"),
            ("(define c (coroutine (lambda (x)\n(resume c))))\n(resume c)", 2, "already running"),
            ("(define (f x) (list (f x)))\n(resume (coroutine f))", 1, "coroutine's stack"),
        ]:
            with self.subTest(source):
                self.assert_error(source, line, words)

    def test_the_collector_has_room_on_a_stack_that_is_nearly_full(self):
        source = """(define (f x) (try (lambda () (list (f x))) (lambda (message) (collect) 0)))
                    (print (pair? (resume (coroutine f))))"""
        self.assertEqual(self.output(source), "#t\n")


class CoroutinesUnderStress(Coroutines):
    settings = "stress=1,verify=1"


class AbandonedCoroutines(LispTest):
    def test_their_stacks_are_collected(self):
        self.assertEqual(self.output((PROGRAMS / "generators.lisp").read_bytes(), "--heap", "16"),
                         "the roots add up to about 21097\n")

    @unittest.skipIf(EMULATOR, "the limit would be Wine's own")
    def test_their_files_are_closed(self):
        source = """(define (lines path) (let ((file (open-input-file path)))
                                           (yield (read-line file)) (close-file file)))
                    (repeat 200 (lambda (i) (resume (coroutine lines) "test.lisp")))"""
        self.output(source, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32)))


class Limits(LispTest):
    FILL = "(define (fill items) (fill (cons (make-vector 20 items) items)))\n"

    def test_tail_calls_take_no_stack_and_no_heap(self):
        source = """(define (ping n) (cond ((= n 0) 'done) (else (and #t (or #f (pong n))))))
                    (define (pong n) (let ((m (- n 1))) (when #t (begin (if #t (ping m))))))
                    (print (ping 200000))"""
        self.assertEqual(self.output(source, "--heap", "4"), "done\n")

    def test_endless_recursion_is_an_error(self):
        self.assert_error("(define (f) (+ 1 (f)))\n(f)", 1, "deeper than 10000")
        self.assert_error("(define (f) (try f error))\n(f)", 1, "deeper than 10000")

    def test_a_program_survives_running_out_of_memory_again_and_again(self):
        # One stale word holds the whole list, and no program can wipe a sanitizer's fake stack.
        self.environment = {
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":detect_stack_use_after_return=0"}
        source = self.FILL + """(repeat 3 (lambda (i) (try (lambda () (fill '())) print)))
                                (print (vector-length (make-vector 400000 0)))"""
        self.assertEqual(self.output(source, "--heap", "8"), "out of memory\n" * 3 + "400000\n")

    def test_running_out_of_memory_uncaught_is_an_error_with_its_line(self):
        self.assert_error("\n" + self.FILL + "(fill '())", 2, "out of memory", "--heap", "4")

    def test_a_bad_command_line_or_path_is_explained(self):
        for arguments, status, words in [
            ([], 2, "usage"), (["--heap", "lots", "a"], 2, "usage"),
            (["absent.lisp"], 1, "absent.lisp: error: cannot open"),
            (["."], 1, "cannot open" if EMULATOR else "cannot read"),
        ]:
            with self.subTest(arguments):
                result = self.lisp(*arguments)
                self.assertEqual(result.returncode, status)
                self.assertIn(words, result.stderr)


class Programs(LispTest):
    def test_the_programs_get_the_right_answers_in_a_small_heap(self):
        for name, expected in [
            ("trees", f"{100 * (2**11 - 1)} nodes built and dropped\n{2**16 - 1} nodes kept\n"),
            ("primes", "the 600th prime is 4409\n"),
            ("symbols", "100 symbols kept\nthe note on name-7000 is #(name-7000 7000)\n"
                        "the others are gone: #t\n"),
        ]:
            with self.subTest(name):
                source = (PROGRAMS / f"{name}.lisp").read_bytes()
                self.assertEqual(self.output(source, "--heap", "16"), expected)


class Leak(LispTest):
    """The hunt in manual/finding-leaks.md."""

    source = (PROGRAMS / "leak.lisp").read_text()

    @staticmethod
    def sessions(output):
        return [int(count) for count in re.findall(r"^ *(\d+) +\d+ +session$", output, re.M)]

    def test_the_census_shows_the_growth_and_the_chain_names_the_table(self):
        output = self.output(self.source)
        self.assertEqual(self.sessions(output), [1000, 5000])
        self.assertIn("root globals", output)
        self.assertEqual(re.findall(r"exact reference to (.*) 0x", output),
                         ["table", "table entries", "symbol", "table", "table entries", "session"])
        self.assertIn("the variable start-times.", output)

    def test_a_weak_key_table_mends_the_leak(self):
        output = self.output(self.source.replace("'strong", "'weak-key"))
        totals = [int(size) for size in re.findall(r"(\d+) +in all", output)]
        self.assertEqual(len(totals), 2)
        self.assertLess(max(totals), 500 * 808)
        self.assertLess(sum(self.sessions(output)), 10)
        self.assertNotIn("start-times", output)


if __name__ == "__main__":
    unittest.main()
