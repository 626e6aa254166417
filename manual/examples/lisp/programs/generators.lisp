; Finds square roots by Newton's method, from endless generators that it abandons half run.
(define (guesses x)
  (coroutine (lambda (ignored)
               (let loop ((guess x))
                 (yield guess)
                 (loop (/ (+ guess (/ x guess)) 2))))))

(define (root x)
  (define source (guesses x))
  (let loop ((last (resume source)))
    (let ((next (resume source)))
      (if (< next last) (loop next) last))))

(define total 0)
(repeat 1000 (lambda (i) (set! total (+ total (root (+ i 1.0))))))
(print "the roots add up to about " (floor total))
