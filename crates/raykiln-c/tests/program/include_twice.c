// The header needs nothing before it, and may be included again.
#include <raykiln.h>

#include <raykiln.h>
