package app

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// purpose says what an application's error means.
type purpose int

const (
	// An order is the node's own, and it cannot go on if one fails.
	order purpose = iota
	// A question may come from a peer, who must not be able to stop the node. It
	// fails the App only if it ends the connection, or hangs.
	question
	// An errand is run for a client, and fails the App only if that is gone.
	errand
)

// method is one ABCI call, in the form that each kind of connection needs.
type method[Request, Reply any] struct {
	name    string
	lane    laneID
	purpose purpose
	direct  func(abci.Application, context.Context, *Request) (*Reply, error)
	wrap    func(*Request) *abci.Request
	unwrap  func(*abci.Response) *Reply
}

func define[Request, Reply any](name string, lane laneID, purpose purpose,
	direct func(abci.Application, context.Context, *Request) (*Reply, error),
	wrap func(*Request) *abci.Request, unwrap func(*abci.Response) *Reply,
) *method[Request, Reply] {
	return &method[Request, Reply]{name, lane, purpose, direct, wrap, unwrap}
}

var (
	info            = define("Info", queryLane, question, abci.Application.Info, abci.ToRequestInfo, (*abci.Response).GetInfo)
	query           = define("Query", queryLane, question, abci.Application.Query, abci.ToRequestQuery, (*abci.Response).GetQuery)
	checkTx         = define("CheckTx", mempoolLane, question, abci.Application.CheckTx, abci.ToRequestCheckTx, (*abci.Response).GetCheckTx)
	initChain       = define("InitChain", consensusLane, order, abci.Application.InitChain, abci.ToRequestInitChain, (*abci.Response).GetInitChain)
	prepareProposal = define("PrepareProposal", consensusLane, order, abci.Application.PrepareProposal, abci.ToRequestPrepareProposal, (*abci.Response).GetPrepareProposal)
	processProposal = define("ProcessProposal", consensusLane, order, abci.Application.ProcessProposal, abci.ToRequestProcessProposal, (*abci.Response).GetProcessProposal)
	extendVote      = define("ExtendVote", consensusLane, order, abci.Application.ExtendVote, abci.ToRequestExtendVote, (*abci.Response).GetExtendVote)
	verifyExtension = define("VerifyVoteExtension", consensusLane, order, abci.Application.VerifyVoteExtension, abci.ToRequestVerifyVoteExtension, (*abci.Response).GetVerifyVoteExtension)
	finalizeBlock   = define("FinalizeBlock", consensusLane, order, abci.Application.FinalizeBlock, abci.ToRequestFinalizeBlock, (*abci.Response).GetFinalizeBlock)
	commit          = define("Commit", consensusLane, order, abci.Application.Commit, toRequestCommit, (*abci.Response).GetCommit)
	listSnapshots   = define("ListSnapshots", snapshotLane, question, abci.Application.ListSnapshots, abci.ToRequestListSnapshots, (*abci.Response).GetListSnapshots)
	loadChunk       = define("LoadSnapshotChunk", snapshotLane, question, abci.Application.LoadSnapshotChunk, abci.ToRequestLoadSnapshotChunk, (*abci.Response).GetLoadSnapshotChunk)
	offerSnapshot   = define("OfferSnapshot", snapshotLane, order, abci.Application.OfferSnapshot, abci.ToRequestOfferSnapshot, (*abci.Response).GetOfferSnapshot)
	applyChunk      = define("ApplySnapshotChunk", snapshotLane, order, abci.Application.ApplySnapshotChunk, abci.ToRequestApplySnapshotChunk, (*abci.Response).GetApplySnapshotChunk)
)

func toRequestCommit(*abci.RequestCommit) *abci.Request { return abci.ToRequestCommit() }

// connection is an inProcess, a *socket or a *grpcConn.
type connection interface{ close() }

type inProcess struct{ abci.Application }

func (inProcess) close() {}

// brokenError marks a failure after which a connection is of no more use.
type brokenError struct{ error }

func (e brokenError) Unwrap() error { return e.error }

var errNoReply = errors.New("it gave neither a reply nor an error")

// call makes one call. The context bounds only the wait for its turn, because a
// connection cannot take a request back.
func (m *method[Request, Reply]) call(ctx context.Context, a *App, height chain.Height, req *Request) (*Reply, error) {
	l := &a.lanes[m.lane]
	if err := a.lock(ctx, l.gate); err != nil {
		return nil, err
	}
	defer l.gate.unlock()
	if err := a.begin(ctx, l, m.name, height); err != nil {
		return nil, err
	}
	defer a.finish(l)
	reply, err := m.exchange(a.life, l.conn, req, m.purpose)
	if err == nil {
		if err = a.Err(); err != nil {
			return nil, err
		}
		return reply, nil
	}
	failure := &Error{m.name, height, err}
	if _, broken := errors.AsType[brokenError](err); broken || m.purpose == order || a.Err() != nil {
		return nil, a.fail(failure)
	}
	return nil, failure
}

func (m *method[Request, Reply]) exchange(ctx context.Context, conn connection, req *Request, p purpose) (reply *Reply, err error) {
	defer func() {
		switch cause := recover(); {
		case cause == nil:
		case p == order:
			err = fmt.Errorf("it panicked: %v\n%s", cause, debug.Stack())
		default: // a client may get to read this one
			err = fmt.Errorf("it panicked: %v", cause)
		}
	}()
	limit := maxReplyBytes
	if p == errand {
		limit = maxAnswerBytes
	}
	switch conn := conn.(type) {
	case inProcess:
		reply, err = m.direct(conn.Application, ctx, req)
	case *socket:
		err = conn.exchange(m.wrap(req), limit, func(r *abci.Response) bool {
			reply = m.unwrap(r)
			return reply != nil
		})
	case *grpcConn:
		reply = new(Reply)
		err = conn.invoke(ctx, m.name, req, reply, limit)
	}
	if err == nil && reply == nil {
		err = errNoReply
	}
	return reply, err
}
