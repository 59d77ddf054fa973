<?php

declare(strict_types=1);

namespace App\Jobs;

use DateTimeInterface;

final class RecordSignup extends ReferraldJob
{
    public function __construct(string $userId, string $token, string $code, DateTimeInterface $signedUpAt)
    {
        parent::__construct('AttributionService/RecordSignup', [
            'userId' => $userId,
            'token' => $token,
            'code' => $code,
            // Without it, a click could expire while the job waits.
            'occurTime' => $signedUpAt->format(DATE_RFC3339),
        ]);
    }
}
