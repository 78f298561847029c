//go:build !purego

#include "textflag.h"

// Each lane keeps its state in two registers, as the words ABEF and CDGH, and
// the sixteen newest words of its schedule in four. SHA256RNDS2 reads X0.
#define TEMP  X13
#define ORDER X14

// LOAD and STORE turn the bytes of a sum into a state, and back. ORDER reverses a register.
#define LOAD(p, abef, cdgh) \
	MOVOU      (p), TEMP;   \
	MOVOU      16(p), abef; \
	PSHUFB     ORDER, TEMP; \
	PSHUFB     ORDER, abef; \
	MOVO       abef, cdgh;  \
	PUNPCKHQDQ TEMP, abef;  \
	PUNPCKLQDQ TEMP, cdgh

#define STORE(p, abef, cdgh) \
	MOVO       cdgh, TEMP;  \
	PUNPCKHQDQ abef, TEMP;  \
	PUNPCKLQDQ abef, cdgh;  \
	PSHUFB     ORDER, TEMP; \
	PSHUFB     ORDER, cdgh; \
	MOVOU      TEMP, (p);   \
	MOVOU      cdgh, 16(p)

// READ loads a block. ORDER reverses each word.
#define READ(p, w0, w1, w2, w3) \
	MOVOU  (p), w0;   \
	MOVOU  16(p), w1; \
	MOVOU  32(p), w2; \
	MOVOU  48(p), w3; \
	PSHUFB ORDER, w0; \
	PSHUFB ORDER, w1; \
	PSHUFB ORDER, w2; \
	PSHUFB ORDER, w3; \
	ADDQ   $64, p

// FOUR does the i-th four rounds of one lane.
#define FOUR(i, w, abef, cdgh) \
	MOVOU       (16*i)(AX), X0; \
	PADDD       w, X0;          \
	SHA256RNDS2 X0, abef, cdgh; \
	PSHUFD      $0x0e, X0, X0;  \
	SHA256RNDS2 X0, cdgh, abef

// NEXT replaces the oldest four words of a schedule, in w0, with the next four.
#define NEXT(w0, w1, w2, w3) \
	SHA256MSG1 w1, w0;       \
	MOVO       w3, TEMP;     \
	PALIGNR    $4, w2, TEMP; \
	PADDD      TEMP, w0;     \
	SHA256MSG2 w3, w0

#define LAST(i, a, b) \
	FOUR(i, a, X1, X2); \
	FOUR(i, b, X7, X8)

#define STEP(i, a0, a1, a2, a3, b0, b1, b2, b3) \
	LAST(i, a0, b0);      \
	NEXT(a0, a1, a2, a3); \
	NEXT(b0, b1, b2, b3)

#define SIXTEEN(i) \
	STEP((i+0), X3, X4, X5, X6, X9, X10, X11, X12); \
	STEP((i+1), X4, X5, X6, X3, X10, X11, X12, X9); \
	STEP((i+2), X5, X6, X3, X4, X11, X12, X9, X10); \
	STEP((i+3), X6, X3, X4, X5, X12, X9, X10, X11)

#define ADD(saved, state) \
	MOVOU saved, TEMP; \
	PADDD TEMP, state

// func compress(x, y *digest, a, b *byte, blocks int)
TEXT ·compress(SB), NOSPLIT, $64-40
	MOVQ  x+0(FP), R8
	MOVQ  y+8(FP), R9
	MOVQ  a+16(FP), SI
	MOVQ  b+24(FP), DI
	MOVQ  blocks+32(FP), CX
	LEAQ  ·constants(SB), AX
	MOVOU reversed<>(SB), ORDER
	LOAD(R8, X1, X2)
	LOAD(R9, X7, X8)
	MOVOU bigEndian<>(SB), ORDER

block:
	MOVOU X1, (SP)
	MOVOU X2, 16(SP)
	MOVOU X7, 32(SP)
	MOVOU X8, 48(SP)
	READ(SI, X3, X4, X5, X6)
	READ(DI, X9, X10, X11, X12)
	SIXTEEN(0)
	SIXTEEN(4)
	SIXTEEN(8)
	LAST(12, X3, X9)
	LAST(13, X4, X10)
	LAST(14, X5, X11)
	LAST(15, X6, X12)
	ADD((SP), X1)
	ADD(16(SP), X2)
	ADD(32(SP), X7)
	ADD(48(SP), X8)
	DECQ  CX
	JNZ   block

	MOVOU reversed<>(SB), ORDER
	STORE(R8, X1, X2)
	STORE(R9, X7, X8)
	RET

// func cpuid(leaf uint32) (eax, ebx, ecx uint32)
TEXT ·cpuid(SB), NOSPLIT, $0-20
	MOVL leaf+0(FP), AX
	XORL CX, CX
	CPUID
	MOVL AX, eax+8(FP)
	MOVL BX, ebx+12(FP)
	MOVL CX, ecx+16(FP)
	RET

DATA  reversed<>+0(SB)/8, $0x08090a0b0c0d0e0f
DATA  reversed<>+8(SB)/8, $0x0001020304050607
GLOBL reversed<>(SB), RODATA|NOPTR, $16

DATA  bigEndian<>+0(SB)/8, $0x0405060700010203
DATA  bigEndian<>+8(SB)/8, $0x0c0d0e0f08090a0b
GLOBL bigEndian<>(SB), RODATA|NOPTR, $16
