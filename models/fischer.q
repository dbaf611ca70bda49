// At most one process is in its critical section.
A[] forall (i : id_t) forall (j : id_t) P(i).critical && P(j).critical imply i == j
A[] not deadlock
P(1).writing --> P(1).waiting
