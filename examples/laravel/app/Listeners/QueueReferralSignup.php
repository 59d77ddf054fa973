<?php

declare(strict_types=1);

namespace App\Listeners;

use App\Jobs\RecordSignup;
use App\Referrald\Visitor;
use Illuminate\Auth\Events\Registered;
use Illuminate\Support\Facades\Cookie;
use Symfony\Component\HttpFoundation\Cookie as HttpCookie;

/** Not queued itself, since only the request has the cookie. */
final class QueueReferralSignup
{
    /** Not named handle(), or Laravel's event discovery would register it a second time. */
    public function onRegistered(Registered $event): void
    {
        $visitor = new Visitor(request());

        dispatch(new RecordSignup(
            userId: (string) $event->user->getAuthIdentifier(),
            token: $visitor->token(),
            code: $visitor->typedCode(),
            signedUpAt: now(),
        ));

        if ($visitor->token() !== '') {
            // Not Cookie::forget(), which falls back on the session's domain.
            Cookie::queue(new HttpCookie(config('referrald.cookie_name'), domain: config('referrald.cookie_domain')));
        }
    }
}
