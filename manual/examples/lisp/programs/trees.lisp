; Builds and drops many binary trees, while one tree stays alive throughout.
(define (make-tree depth)
  (if (= depth 0)
      (cons '() '())
      (cons (make-tree (- depth 1)) (make-tree (- depth 1)))))

(define (count-nodes tree)
  (if (null? tree)
      0
      (+ 1 (count-nodes (car tree)) (count-nodes (cdr tree)))))

(define kept (make-tree 15))
(define total 0)
(repeat 100 (lambda (i) (set! total (+ total (count-nodes (make-tree 10))))))

(print total " nodes built and dropped")
(print (count-nodes kept) " nodes kept")
