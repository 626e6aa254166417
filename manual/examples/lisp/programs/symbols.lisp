; Makes many symbols, each with a note in a weak table, and keeps one in a thousand.
; The rest die, and so do their notes, although each note refers to its own symbol.
(define notes (make-table 'weak-key))
(define kept '())

(repeat 100000
  (lambda (i)
    (let ((name (string->symbol (string-append "name-" (number->string i)))))
      (table-set! notes name (vector name i))
      (when (= (remainder i 1000) 0)
        (set! kept (cons name kept))))))

(collect)
(print (length kept) " symbols kept")
(print "the note on name-7000 is " (table-ref notes (string->symbol "name-7000") #f))
; A stray word on the C stack may keep a few more.
(print "the others are gone: " (and (< (table-count notes) 120) (< (symbol-count) 300)))
