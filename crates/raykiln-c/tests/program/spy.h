// Every call of an exported function goes through a spy, which tests/c/spy.rs writes from the header. Before a call
// that is expected to succeed, the spy makes it with each pointer null, and with each handle of a wrong type. So the
// other arguments are real, and the checks that follow show that a refused call changed nothing.

#ifndef SPY_H
#define SPY_H

#include <raykiln.h>

// Something that the program must have shown by its end.
typedef struct {
    const char *text;
    int is_met;
} spy_duty;

// Ends with a null text.
extern spy_duty spy_duties[];
extern __thread bool spy_is_on;
// A handle of a type that no function takes as an argument.
extern void *spy_decoy;

void spy_met(int duty);
void spy_refused(int duty, raykiln_status status, raykiln_status expected, const char *argument);

#endif
