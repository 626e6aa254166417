; A server with a leak: it notes when each session began, and the note outlives the session.
(define start-times (make-table 'strong))

(define (serve request)
  (let ((session (record 'session request (make-vector 100 0))))
    (table-set! start-times session request)
    (vector-length (vector-ref session 1))))

(repeat 1000 serve)
(census)
(repeat 4000 serve)
(census)
(why-alive 'session)
