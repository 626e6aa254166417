; Sieves primes from lazy streams: closures, and old pairs that come to point to new ones.
(define (stream-rest stream)
  (when (not (pair? (cdr stream)))
    (set-cdr! stream ((cdr stream))))
  (cdr stream))

(define (integers-from n)
  (cons n (lambda () (integers-from (+ n 1)))))

(define (without-multiples p stream)
  (if (= (remainder (car stream) p) 0)
      (without-multiples p (stream-rest stream))
      (cons (car stream) (lambda () (without-multiples p (stream-rest stream))))))

(define (nth-prime n stream)
  (if (= n 1)
      (car stream)
      (nth-prime (- n 1) (without-multiples (car stream) (stream-rest stream)))))

(print "the 600th prime is " (nth-prime 600 (integers-from 2)))
